-- name: shapes
SELECT DISTINCT {% for name in keys %}{{ name | id }} IS NOT NULL AS {{ name | id }},{% endfor %}
FROM {{ table }};

-- name: match
-- Between a forecast f and an observation o. A column that the observation leaves empty fits any.
{% for name in names %}
    {% if name in filled %}o.{{ name | id }} = f.{{ name | id }}{% else %}o.{{ name | id }} IS NULL{% endif %} AND
{% endfor %}
{% if is_dated %}o.date = f.target_end_date{% else %}o.date IS NULL{% endif %}
{% if is_timeless %}AND f.target_end_date IS NULL{% endif %};

-- name: delete_revised
DELETE FROM scores f
WHERE EXISTS (FROM memory.revised o WHERE {{ match.condition }})
RETURNING round_id;

-- name: scorable
WITH forecasts AS NOT MATERIALIZED (
    SELECT model_id, 'submitted' AS source, round_id, {{ columns | columns }} output_type, _ids, _values
    FROM internal.forecasts
    UNION ALL
    SELECT ensemble_id, 'computed', round_id, {{ columns | columns }} output_type, _ids, _values
    FROM internal.ensembles
),
due AS MATERIALIZED (
    SELECT row_number() OVER () AS _row, *
    FROM forecasts f
    WHERE output_type IN ('quantile', 'median', 'pmf') AND (
        {{ key }} IN (SELECT unnest([{{ stale | lits }}]::VARCHAR[]))
        {% for match in revised %}
        OR EXISTS (FROM memory.revised o WHERE {{ match.condition }})
        {% endfor %}
    )
),
-- Of several observations that fit, the preferred kind wins, and then the most specific.
chosen AS (
    SELECT DISTINCT ON (_row) _row, observation, category
    FROM (
        {% for match in truths %}
        SELECT f._row, o.observation, o.category, o._rank, {{ match.n_filled }} AS _n_filled
        FROM due f JOIN internal.truth o ON {{ match.condition }}
        WHERE (f.output_type = 'pmf') = (o.category IS NOT NULL)
        {{ "UNION ALL" if not loop.last }}
        {% endfor %}
    )
    ORDER BY _rank, _n_filled DESC, observation, category
)
SELECT f.*, {{ target }} AS _target, observation, category FROM due f JOIN chosen USING (_row);

-- name: merge_output_types
-- The 0.5 quantile is the median, as in published scores. A median row counts where there is none.
INSERT INTO scores BY NAME
SELECT
    model_id, source, round_id, {{ columns | columns }} max(observation) AS observation,
    {% for name in scores if name != "ae_median" %}max({{ name }}) AS {{ name }},{% endfor %}
    coalesce(max(ae_median) FILTER (wis IS NOT NULL), max(ae_median)) AS ae_median
FROM memory.scored
WHERE coalesce(wis, ae_median, log_score) IS NOT NULL
GROUP BY ALL;
