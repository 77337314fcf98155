-- name: draw_numbers
-- A file with unreadable cells in the column has no labels for them, and col_types reports it.
SELECT file, row, task, g1, g2, value, coalesce({{ column }}, -1) AS observed, {{ column }} AS found
FROM rows
WHERE {{ column }} IS NOT NULL
    OR file IN (SELECT file FROM labels WHERE col = {{ name | lit }} AND label = '');

-- name: range_lengths
SELECT
    * EXCLUDE (observed),
    TRY_CAST(regexp_extract(observed, '^\d+{{ word }}(\d+)', 1) AS DOUBLE)
        - TRY_CAST(regexp_extract(observed, '^(\d+){{ word }}', 1) AS DOUBLE) AS observed
FROM ({{ labels }});

-- name: transition_states
SELECT r.file, r.row, r.task, r.g1, r.g2, r.value, t.found, t.observed
FROM rows r
JOIN (
    SELECT
        task, {{ sub_entity }} AS found,
        len(list_filter(string_split(found, {{ arrow | lit }}), lambda state: state <> '')) AS observed
    FROM tasks
    WHERE {{ measure }} = 'transition_count'
) t USING (task);

-- name: simulations
-- A simulation is one scenario, draw and seed. A metric is named by its first file.
CREATE TABLE scenarios AS
SELECT task, file AS metric, min(task) OVER (PARTITION BY file, {{ scenario }}) AS scenario,
    {{ scenario }} AS name
FROM tasks;

CREATE TABLE pieces AS
SELECT r.file, s.metric, s.scenario, r.g1, r.g2, count(*) AS n_rows, sum(s.print) AS print
FROM rows r JOIN (SELECT *, (hash(task) >> 8)::BIGINT AS print FROM scenarios) s USING (task)
GROUP BY r.file, s.metric, s.scenario, r.g1, r.g2;

-- A simulation that has each of its scenario's tasks once has their count and sum of hashes, so
-- only the others can hold a repeated key.
CREATE TABLE irregular AS
SELECT scenario, g1, g2
FROM (SELECT scenario, g1, g2, sum(n_rows) AS n, sum(print) AS print FROM pieces GROUP BY ALL)
ANTI JOIN (
    SELECT scenario, count(*) AS n, sum((hash(task) >> 8)::BIGINT) AS print
    FROM scenarios GROUP BY scenario
) USING (scenario, n, print);

-- name: repeated_rows
SELECT
    r.file, r.row, r.task, r.g1, r.g2, r.value,
    count(*) OVER (PARTITION BY r.task, r.g1, r.g2) AS observed
FROM rows r
JOIN (FROM scenarios WHERE scenario IN (SELECT scenario FROM irregular)) s USING (task)
SEMI JOIN irregular i ON i.scenario = s.scenario AND {{ ["g1", "g2"] | same("i", "r") }}
WHERE r.g1 IS NOT NULL;

-- name: unfinished
-- Rejected files count as absent, since their rows will be.
CREATE OR REPLACE TABLE unfinished AS
WITH accepted AS (SELECT file FROM files WHERE NOT is_rejected),
simulations AS MATERIALIZED (
    SELECT metric, scenario, g1, g2, sum(n_rows) AS n_rows
    FROM pieces SEMI JOIN accepted USING (file)
    GROUP BY ALL
),
expected AS (
    SELECT s.metric, s.scenario, s.name, count(*) AS n_rows
    FROM scenarios s SEMI JOIN (FROM rows SEMI JOIN accepted USING (file)) USING (task)
    GROUP BY ALL
),
seeds AS MATERIALIZED (SELECT DISTINCT metric, g1, g2 FROM simulations),
faults AS (
    SELECT
        d.metric, d.g1,
        CASE
            WHEN s.n_rows IS NULL THEN 'is missing from'
            ELSE format('has {} of {} rows in', s.n_rows::BIGINT, e.n_rows)
        END || ' scenario ' || e.name || coalesce(' with seed ' || d.g2, '') AS reason
    FROM seeds d
    JOIN expected e USING (metric)
    LEFT JOIN simulations s ON s.scenario = e.scenario AND {{ ["g1", "g2"] | same("s", "d") }}
    WHERE coalesce(s.n_rows, 0) < e.n_rows
    UNION ALL
    SELECT metric, g1, format('has {} of {} seeds', count(*), max(count(*)) OVER whole)
    FROM seeds
    GROUP BY metric, g1
    WINDOW whole AS (PARTITION BY metric)
    QUALIFY count(*) < max(count(*)) OVER whole
)
SELECT metric, g1, array_to_string(list_sort(list(reason))[:3], ' and ') AS reason
FROM faults
GROUP BY metric, g1;

-- name: unfinished_in_files
SELECT p.file, u.g1, u.reason, u.reason AS say_reason, sum(p.n_rows) AS n_rows, 1 AS observed
FROM unfinished u
JOIN pieces p USING (metric, g1)
WHERE p.file IN (SELECT file FROM files WHERE NOT is_rejected)
GROUP BY ALL;

-- name: unfinished_draws
SELECT metric AS file, g1 AS input_draw, reason FROM unfinished ORDER BY ALL;
