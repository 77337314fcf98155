-- name: built
SELECT DISTINCT ensemble_id, round_id FROM ensemble_members WHERE included ORDER BY ALL;

-- name: tasks
SELECT *, {{ target }} AS _target
FROM internal.ensembles e
WHERE ensemble_id = {{ ensemble | lit }} AND round_id = {{ round_id | lit }}
ORDER BY {{ order | columns }} output_type;
