-- name: members
SELECT
    ensemble_id, round_id, model_id, included, reason, weight,
    list_sort(list(target)) AS targets,
    bool_or((model_id, round_id) IN (SELECT (model_id, round_id) FROM submissions)) IS TRUE AS has_page
FROM ensemble_members
WHERE round_id IN ({{ rounds | lits }})
GROUP BY ensemble_id, round_id, model_id, included, reason, weight
ORDER BY ensemble_id, round_id, lower(model_id), model_id, included DESC, targets;
