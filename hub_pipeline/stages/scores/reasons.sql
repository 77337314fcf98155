-- name: observed_dates
SELECT {{ target }}, {{ location }}, _unused, coalesce(list_sort(list(DISTINCT date) FILTER (date IS NOT NULL)), [])
FROM (
    SELECT *, NULL AS _unused FROM internal.truth
    UNION ALL BY NAME
    SELECT * FROM internal.observations WHERE _unused IN ('other period', 'other weekday')
) f
GROUP BY ALL
ORDER BY ALL;

-- name: cases
SELECT _target, reason, _location, date, min(example) AS example FROM internal.unscored GROUP BY ALL ORDER BY ALL;

-- name: counts
SELECT _target, _scenario, source, model_id, cause, sum(n_tasks)
FROM internal.unscored u JOIN causes c USING (_target, reason)
WHERE u._location IS NOT DISTINCT FROM c._location AND u.date IS NOT DISTINCT FROM c.date
GROUP BY ALL
ORDER BY ALL;
