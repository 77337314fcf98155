-- name: begin
CREATE OR REPLACE TABLE memory.joint AS FROM joint_scores LIMIT 0;

-- name: sampled
-- A group holds whole vectors. It is read only if one of them can be wholly observed.
CREATE OR REPLACE TABLE memory.sampled AS
SELECT
    f.rowid AS _row, _bundle, {{ columns | columns("f") }} t.observation,
    dense_rank() OVER (ORDER BY {{ group | columns("f") }} _bundle) AS _group
FROM {{ table }} f
JOIN internal.tasks t ON {{ (["round_id"] + columns) | same("f", "t") }}
WHERE output_type = 'sample' AND f.round_id IN ({{ rounds | lits }}) AND {{ is_todays }}
QUALIFY {{ "bool_and" if is_one_vector else "bool_or" }}(t.observation IS NOT NULL)
    OVER (PARTITION BY {{ group | columns("f") }} _bundle);

-- name: in_order
SELECT _row, _group FROM memory.sampled ORDER BY _group, {{ columns | columns }} _row;

-- name: shares
-- The observation is already each part's share of the counts.
{% set whole = ["model_id", "source", "round_id"] + (columns | reject("eq", parts) | list) %}
WITH forecasts AS (
    SELECT model_id, 'submitted' AS source, round_id, {{ columns | columns }} output_type, list_avg(_values) AS _p
    FROM internal.todays_outputs WHERE output_type IN ('mean', 'sample') AND round_id IN ({{ rounds | lits }})
    UNION ALL
    SELECT model_id, 'computed', round_id, {{ columns | columns }} output_type, _values[1]
    FROM internal.computed WHERE output_type = 'mean' AND round_id IN ({{ rounds | lits }})
    UNION ALL
    SELECT model_id, 'computed', round_id, {{ columns | columns }} output_type, list_avg(_values)
    FROM internal.pooled WHERE round_id IN ({{ rounds | lits }})
),
scored AS (
    SELECT
        {{ whole | columns("f") }} output_type, count(*) AS n_tasks,
        list(_p) AS _shares, list(observation) AS _observed
    FROM forecasts f
    JOIN internal.tasks t ON {{ (["round_id"] + columns) | same("f", "t") }}
    WHERE t._target IN ({{ targets | lits }})
    GROUP BY ALL
    HAVING count(observation) = count(*) AND abs(sum(observation) - 1) < 1e-3
)
-- A mean goes before samples.
SELECT * EXCLUDE (output_type) FROM scored
QUALIFY output_type = min(output_type) OVER (PARTITION BY {{ whole | map("id") | join(", ") }});

-- name: store
INSERT INTO joint_scores BY NAME
SELECT
    model_id, source, round_id, {{ columns | columns }}
    max(n_tasks) AS n_tasks, max(energy) AS energy, max(brier) AS brier
FROM memory.joint
GROUP BY ALL
ORDER BY round_id;

DROP TABLE memory.joint;
DROP TABLE IF EXISTS memory.sampled;
