-- name: used_labels
SELECT
    round_id,
    {% for name in task_ids %}list(DISTINCT coalesce({{ name | id }}::VARCHAR, '')) AS {{ name | id }},{% endfor %}
    list(DISTINCT output_type) AS output_type,
    flatten(list(DISTINCT _ids) FILTER (output_type <> 'sample')) AS output_type_id
FROM internal.outputs
WHERE round_id IN ({{ rounds | lits }})
GROUP BY round_id;

-- name: used_types
-- For each round, the sets of output types that its tasks have, and whether no file mixes such sets.
WITH of_tasks AS (
    SELECT round_id, _bundle, list_sort(list(DISTINCT output_type)) AS types
    FROM internal.outputs
    WHERE round_id IN ({{ rounds | lits }})
    GROUP BY {{ task_ids | columns }} round_id, _bundle
)
SELECT round_id, list(DISTINCT types), count(DISTINCT (_bundle, types)) = count(DISTINCT _bundle)
FROM of_tasks
GROUP BY round_id;

-- name: following_horizon
-- For each round and task id, whether every file has only one of its values at each horizon.
WITH of_horizons AS (
    SELECT
        round_id,
        {% for name in task_ids %}count(DISTINCT [{{ name | id }}]) AS "_n_{{ loop.index }}",{% endfor %}
    FROM internal.outputs
    WHERE round_id IN ({{ rounds | lits }})
    GROUP BY round_id, _bundle, {{ horizon | id }}
)
SELECT round_id, {% for name in task_ids %}max("_n_{{ loop.index }}") = 1 AS {{ name | id }},{% endfor %}
FROM of_horizons
GROUP BY round_id;

-- name: rows_of_bundles
FROM internal.outputs WHERE round_id = {{ round_id | lit }} AND _bundle IN ({{ bundles | lits }});
