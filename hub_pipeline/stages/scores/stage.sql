-- name: begin
{% for table in ["scores", "internal.refused"] %}
DELETE FROM {{ table }} f
WHERE round_id IN ({{ rounds | lits }})
    AND EXISTS (FROM memory.changed c WHERE {{ (["round_id"] + columns) | same("f", "c") }});
{% endfor %}

CREATE OR REPLACE TABLE memory.observed AS
SELECT t.*, c.round_id IS NOT NULL AS _is_changed
FROM internal.tasks t
LEFT JOIN memory.changed c ON {{ (["round_id"] + columns) | same("t", "c") }}
WHERE t.round_id IN ({{ rounds | lits }})
    AND (t.observation IS NOT NULL OR coalesce(t.observed_category, t._steps) IS NOT NULL);

-- name: longest_sample
SELECT max(len(_values))
FROM (
    SELECT round_id, output_type, _values FROM internal.todays_outputs
    UNION ALL
    SELECT round_id, output_type, _values FROM internal.pooled
)
WHERE output_type = 'sample' AND round_id IN ({{ rounds | lits }}) AND EXISTS (FROM memory.observed);

-- name: scorable
SELECT f.*, t._target, t.observation, t.observed_category, t._steps
FROM (
    {% if are_samples %}
    SELECT model_id, 'submitted' AS source, round_id, {{ columns | columns }} output_type, _values
    FROM internal.todays_outputs WHERE output_type = 'sample'
    UNION ALL
    SELECT model_id, 'computed', round_id, {{ columns | columns }} output_type, _values FROM internal.pooled
    {% else %}
    SELECT model_id, 'submitted' AS source, round_id, {{ columns | columns }} output_type, _ids, _values
    FROM internal.forecasts
    UNION ALL
    SELECT model_id, 'computed', round_id, {{ columns | columns }} output_type, _ids, _values
    FROM internal.computed
    {% endif %}
) f
JOIN memory.observed t ON {{ (["round_id"] + columns) | same("f", "t") }}
WHERE f.round_id IN ({{ rounds | lits }}) AND (
    t._is_changed
    OR {{ key | replace("round_id", "f.round_id") }} IN (SELECT unnest([{{ stale | lits }}]::VARCHAR[]))
);

-- name: merge_output_types
-- The 0.5 quantile is the median, as in published scores. A median row counts where there is none.
{% set task = ["model_id", "source", "round_id"] + columns %}
INSERT INTO scores BY NAME
SELECT
    {{ task | columns }} max(observation) AS observation,
    {% for name in metrics if name != "ae_median" %}max({{ name }}) AS {{ name }},{% endfor %}
    coalesce(max(ae_median) FILTER (wis IS NOT NULL), max(ae_median)) AS ae_median
FROM scored
WHERE reason IS NULL
GROUP BY ALL;

INSERT INTO internal.refused BY NAME
SELECT {{ task | columns }} min(reason) AS reason
FROM (FROM scored WHERE reason IS NOT NULL) r
-- A team may give the extremes, and leave the other levels to its samples.
ANTI JOIN (FROM scored WHERE wis IS NOT NULL) s
    ON {{ task | same("r", "s") }} AND r.reason = 'only extremes'
GROUP BY ALL;

-- name: count_unscored
{% set task = ["model_id", "source", "round_id"] + columns %}
INSERT INTO internal.unscored BY NAME
SELECT
    model_id, source, round_id, {{ target }} AS _target, reason,
    {{ scenario | id if scenario else "NULL" }}::VARCHAR AS _scenario,
    {{ location | id if location else "NULL" }}::VARCHAR AS _location,
    {{ "target_end_date" if has_calendar else "NULL" }}::DATE AS date,
    count(*) AS n_tasks,
    min({{ example }}) AS example
FROM (
    SELECT DISTINCT {{ task | columns("f") }} coalesce(t._fault, 'unobserved') AS reason
    FROM (
        {% for table in ["todays_outputs", "forecasts", "computed"] %}
        SELECT model_id, '{{ "computed" if loop.last else "submitted" }}' AS source, round_id, {{ columns | columns }}
        FROM internal.{{ table }} WHERE round_id IN ({{ rounds | lits }})
        {{ "UNION ALL" if not loop.last }}
        {% endfor %}
    ) f
    JOIN internal.tasks t ON {{ (["round_id"] + columns) | same("f", "t") }}
    WHERE t.observation IS NULL AND t.observed_category IS NULL AND t._steps IS NULL
        AND t.round_id IN ({{ rounds | lits }})
    UNION ALL
    SELECT {{ task | columns }} reason FROM internal.refused WHERE round_id IN ({{ rounds | lits }})
) f
-- A published copy of one of our forecasts is counted as that forecast.
WHERE source = 'computed' OR (model_id, round_id) NOT IN (SELECT DISTINCT (model_id, round_id) FROM internal.computed)
GROUP BY ALL;

-- name: truth_of_rounds
SELECT round_id, sum(md5_number_lower(t::VARCHAR))::VARCHAR
FROM internal.tasks t
WHERE round_id IN ({{ rounds | lits }})
GROUP BY round_id;

-- name: has_scores
SELECT round_id, true FROM scores WHERE round_id IN ({{ rounds | lits }}) GROUP BY round_id;
