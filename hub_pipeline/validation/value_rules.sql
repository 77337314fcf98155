-- Each rule measures `observed` for the rows of a query. A `cell` is one model's forecast of one
-- output type for one task. The rules keep the query's other columns, for the message.

-- name: repeats
SELECT * EXCLUDE (cell), count(*) OVER (PARTITION BY cell, {{ ids | join(", ") }}) AS observed
FROM ({{ rows }});

-- name: falls
-- `position` orders the rows of a cell that have the same `spec`.
SELECT
    * EXCLUDE (cell, spec, position),
    lag(value) OVER (PARTITION BY cell, spec ORDER BY position, value) AS previous_value,
    (previous_value - value) / greatest(1, abs(value)) AS observed
FROM ({{ rows }})
WHERE isfinite(value);

-- name: sums
SELECT file, min(task) AS task, count(*) AS n_rows, round(fsum(value), 12) AS observed, observed AS "sum"
FROM ({{ rows }})
GROUP BY file, cell
HAVING bool_and(isfinite(value));

-- name: values
SELECT *, value AS observed FROM ({{ rows }});

-- name: oracle_marks
-- An oracle's pmf marks one category as having come true.
count(observation) > 0 AND count(DISTINCT output_type_id) FILTER (observation = 1) <> 1;

-- name: oracle_falls
min({{ position }}) FILTER (observation = 1) < max({{ position }}) FILTER (observation = 0);
