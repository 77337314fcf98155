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

-- name: values_fingerprint
-- Values are compared to seven digits, since one format keeps more digits than another.
SELECT sum(hash({{ task_ids | columns }} output_type, id, g1, g2, TRY_CAST(value AS FLOAT)))::VARCHAR
FROM (
    SELECT
        {{ task_ids | columns }} output_type,
        unnest(_ids) AS id, unnest(_g1) AS g1, unnest(_g2) AS g2, unnest(_values) AS value
    FROM internal.outputs
    WHERE round_id = {{ round_id | lit }} AND _bundle = {{ bundle | lit }}
);
