-- name: observed_dates
SELECT {{ target }}, coalesce(list_sort(list(DISTINCT date) FILTER (date IS NOT NULL)), [])
FROM internal.truth f
GROUP BY ALL;

-- name: unscored
SELECT _target, reason, date, min(example) AS example, list((_scenario, source, model_id, n)) AS models
FROM (
    SELECT _target, reason, date, _scenario, source, model_id, min(example) AS example, sum(n_tasks) AS n
    FROM internal.unscored
    GROUP BY ALL
)
GROUP BY ALL
ORDER BY _target, reason, date;
