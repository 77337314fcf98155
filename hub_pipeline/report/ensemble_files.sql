-- name: built
SELECT DISTINCT model_id, round_id FROM internal.computed ORDER BY ALL;

-- name: tasks
SELECT *, {{ target }} AS _target
FROM internal.computed e
WHERE model_id = {{ ensemble | lit }} AND round_id = {{ round_id | lit }}
ORDER BY {{ order | columns }} output_type;
