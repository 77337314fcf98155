-- name: rejected
SELECT
    file, model_id, round_id, list_sort(list(DISTINCT "check")) AS checks,
    arg_min(message, position) AS message
FROM findings JOIN submissions USING (file)
WHERE severity = 'error'
GROUP BY ALL
ORDER BY round_id DESC NULLS LAST, file;
