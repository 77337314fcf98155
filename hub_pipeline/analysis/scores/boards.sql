-- name: models
SELECT round_id, target, list_sort(list(source || '/' || model_id))
FROM (SELECT DISTINCT round_id, {{ target }} AS target, source, model_id FROM scores f)
GROUP BY ALL
ORDER BY round_id, target;

-- name: number
-- Sums in this order are the same however the rows were stored.
CREATE OR REPLACE TABLE memory.numbered AS
SELECT
    round_id, {{ columns | columns }} _target,
    row_number() OVER (ORDER BY round_id, _target, {{ columns | columns }} _target) - 1 AS _task,
    dense_rank() OVER (ORDER BY round_id, _target) AS _board
FROM internal.tasks
WHERE round_id IN ({{ rounds | lits }});

-- name: scores
SELECT
    _task, _model, strlen(quantile_levels) AS _length, hash(quantile_levels) AS _levels,
    {% for name in metrics %}coalesce({{ name }}::DOUBLE, 'NaN') AS {{ name }},{% endfor %}
FROM scores f
JOIN memory.numbered t ON {{ (["round_id"] + columns) | same("f", "t") }}
JOIN (
    SELECT unnest([{{ models | lits }}]) AS _name, unnest(range({{ models | length }})) AS _model
) ON _name = source || '/' || model_id
WHERE f.round_id IN ({{ rounds | lits }});
