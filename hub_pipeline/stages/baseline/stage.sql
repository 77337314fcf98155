-- name: store
INSERT INTO internal.baselines BY NAME SELECT * EXCLUDE (_target, _reason) FROM made WHERE _reason IS NULL;

-- name: gaps
SELECT _reason, _target, count(*), min({{ example }}), list_sort(list(DISTINCT {{ location | id if location else "NULL" }}::VARCHAR))
FROM made f
WHERE _reason IS NOT NULL
GROUP BY ALL
ORDER BY ALL;
