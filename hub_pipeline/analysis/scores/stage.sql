-- name: shapes
SELECT DISTINCT {% for name in keys %}{{ name | id }} IS NOT NULL AS {{ name | id }},{% endfor %}
FROM {{ table }};

-- name: shape
{% for name, is_filled in filled.items() %}o.{{ name | id }} IS {{ "NOT" if is_filled }} NULL AND {% endfor %} true;

-- name: join
-- Between a forecast f and an observation. A column that the observation leaves empty fits any.
{% for name in names %}{{ table }}.{{ name | id }} = f.{{ "target_end_date" if name == "date" else name | id }} AND {% endfor %}
{{ "f.target_end_date IS NULL" if is_timeless else "true" }};

-- name: revised_rounds
SELECT DISTINCT round_id
FROM (
    SELECT round_id, {{ columns | columns }} FROM internal.forecasts
    UNION ALL
    SELECT round_id, {{ columns | columns }} FROM internal.ensembles
) f
SEMI JOIN (FROM memory.revised o WHERE {{ match.shape }}) o ON {{ match.join("o") }};

-- name: delete_revised
DELETE FROM scores f
WHERE EXISTS (FROM memory.revised o WHERE {{ match.shape }} AND {{ match.join("o") }});

-- name: scorable
-- Of several observations that fit, the preferred type wins, and then the most specific.
SELECT * EXCLUDE (_truth), _truth.observation, _truth.observed_category
FROM (
    SELECT f.*, {{ target }} AS _target, least({% for _ in truths %}o{{ loop.index }}, {% endfor %}NULL) AS _truth
    FROM (
        SELECT model_id, 'submitted' AS source, round_id, {{ columns | columns }} output_type, _ids, _values
        FROM internal.forecasts
        UNION ALL
        SELECT ensemble_id, 'computed', round_id, {{ columns | columns }} output_type, _ids, _values
        FROM internal.ensembles
    ) f
    {% for match in truths %}
    LEFT JOIN (
        SELECT
            {{ observed | columns }} observed_category IS NOT NULL AS _is_category,
            min({rank: _rank, vagueness: {{ -match.n_filled }}, observation: observation, observed_category: observed_category})
                AS o{{ loop.index }}
        FROM internal.truth o
        WHERE {{ match.shape }}
        GROUP BY ALL
    ) t{{ loop.index }} ON {{ match.join("t" ~ loop.index) }}
        AND t{{ loop.index }}._is_category = (f.output_type = 'pmf')
    {% endfor %}
    WHERE f.output_type IN ('quantile', 'median', 'pmf') AND f.round_id IN ({{ rounds | lits }}) AND (
        {{ key }} IN (SELECT unnest([{{ stale | lits }}]::VARCHAR[]))
        {% for match in revised %}
        OR EXISTS (FROM memory.revised o WHERE {{ match.shape }} AND {{ match.join("o") }})
        {% endfor %}
    )
)
WHERE _truth IS NOT NULL;

-- name: merge_output_types
-- The 0.5 quantile is the median, as in published scores. A median row counts where there is none.
INSERT INTO scores BY NAME
SELECT
    model_id, source, round_id, {{ columns | columns }} max(observation) AS observation,
    {% for name in scores if name != "ae_median" %}max({{ name }}) AS {{ name }},{% endfor %}
    coalesce(max(ae_median) FILTER (wis IS NOT NULL), max(ae_median)) AS ae_median
FROM memory.scored
WHERE coalesce(wis, ae_median, log_score) IS NOT NULL
GROUP BY ALL
ORDER BY round_id;

DROP TABLE memory.scored;
