-- name: summary
SELECT count(*), list_sort(list(DISTINCT reason) FILTER (reason IS NOT NULL)) FROM anomalies;

-- name: idle_rows
SELECT _row FROM internal.anomalies a
WHERE NOT EXISTS (FROM internal.truth o WHERE {{ matches }})
ORDER BY _row;
