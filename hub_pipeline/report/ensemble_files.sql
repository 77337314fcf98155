-- name: built
SELECT DISTINCT model_id, round_id FROM internal.computed ORDER BY ALL;

-- name: tasks
SELECT *, {{ target }} AS _target
FROM internal.computed e
WHERE model_id = {{ ensemble | lit }} AND round_id = {{ round_id | lit }}
ORDER BY {{ order | columns }} output_type;

-- name: kind_of_samples
SELECT bool_or(_g1[1] IS NOT NULL) FROM internal.pooled
WHERE model_id = {{ ensemble | lit }} AND round_id = {{ round_id | lit }} AND _is_allowed;

-- name: samples
-- They are stored in a fixed order, and are too long to sort.
FROM internal.pooled
WHERE model_id = {{ ensemble | lit }} AND round_id = {{ round_id | lit }} AND _is_allowed;
