-- name: built
SELECT DISTINCT ensemble_id, round_id FROM ensemble_members WHERE included ORDER BY ALL;

-- name: tasks
FROM internal.ensembles
WHERE ensemble_id = ? AND round_id = ?
ORDER BY {{ columns | columns }} output_type;
