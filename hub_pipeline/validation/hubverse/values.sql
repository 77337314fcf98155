-- name: spec_summary
SELECT file, {{ observed }} AS observed
FROM (FROM held UNION ALL BY NAME FROM nearly_fitting)
WHERE spec IN ({{ specs | lits }});

-- name: spec_rows
SELECT file, row, task, id, g1, g2, value {% if observed %}, {{ observed }} AS observed{% endif %}
FROM (
    FROM rows r
    SEMI JOIN (FROM placed WHERE spec IN ({{ specs | lits }})) p ON p.task = r.task AND p.id = r.id
    UNION ALL
    FROM rows
    SEMI JOIN (
        FROM (FROM task_specs WHERE is_sample UNION ALL BY NAME FROM nearly_fitting)
        WHERE spec IN ({{ specs | lits }})
    ) USING (task)
)
WHERE isfinite(value);

-- name: ordered_rows
-- Quantile levels are ordered as numbers across blocks; cdf ids as their block lists them.
-- The levels' codes are in that order too, so a task's set of ids already tells whether its task falls.
SELECT r.file, r.row, r.task, r.cell, r.id, r.value, -1 AS spec, i.level AS position
FROM listed_rows r
JOIN (SELECT id, TRY_CAST(label AS DOUBLE) AS level FROM ids) i USING (id)
WHERE r.output_type = 'quantile' AND i.level BETWEEN 0 AND 1
    AND r.task IN (SELECT task FROM odd_tasks UNION ALL SELECT task FROM plain WHERE falls)
{% if cdfs %}
UNION ALL
SELECT file, row, task, cell, id, value, spec, position
FROM placed
WHERE spec IN ({{ cdfs | lits }})
{% endif %};

-- name: composition_sums
-- Only where a sample has every part that its task has: ids need not be shared between parts.
SELECT
    r.file, min(r.task) AS task, r.id, r.g1, r.g2, count(*) AS n_rows,
    round(sum(r.value), 9) AS observed, observed AS "sum"
FROM rows r
JOIN (
    SELECT task, min(task) OVER whole AS whole, count(*) OVER whole AS n_parts
    FROM tasks t
    SEMI JOIN (FROM task_specs WHERE spec IN ({{ specs | lits }})) USING (task)
    WHERE {{ target }} IN ({{ targets | lits }})
    WINDOW whole AS (PARTITION BY {{ others | columns }} file, output_type)
) t USING (task)
GROUP BY r.file, t.whole, t.n_parts, r.id, r.g1, r.g2
HAVING count(*) = t.n_parts AND bool_and(isfinite(r.value));

-- name: date_errors
SELECT
    file, task, {{ column }} AS found,
    TRY({{ due }})::DATE::VARCHAR AS should_be,
    TRY_CAST({{ column }} AS DATE) - TRY_CAST(should_be AS DATE) AS observed
FROM tasks t
{% if horizon %}WHERE regexp_full_match({{ horizon }}, '-?\d+'){% endif %};

-- name: rows_of_tasks
SELECT r.file, r.row, r.id, r.g1, r.g2, r.value, t.* EXCLUDE (file)
FROM ({{ tasks }}) t JOIN rows r USING (task);

-- name: rounding_changes
SELECT
    r.file, r.row, r.task, r.id, r.g1, r.g2, r.value,
    abs(r.value - round(r.value, {{ decimals }})) / greatest(1, abs(r.value)) AS observed
FROM rows r
SEMI JOIN (
    FROM tasks
    WHERE output_type NOT IN ({{ probabilities | lits }}) AND fraction > 0
    {% if only_with_samples %}AND file IN (SELECT file FROM tasks WHERE output_type = 'sample'){% endif %}
) USING (task)
WHERE isfinite(r.value);

-- name: population_tasks
SELECT t.file, t.task, p.population, t.highest - p.population AS observed
FROM tasks t
JOIN populations p ON p.rule = {{ rule }} AND p.location = t.{{ location }}
WHERE t.output_type NOT IN ({{ probabilities | lits }})
{% if filters %}
    AND (false {% for one in filters %}
        OR (true {% for column, values in one.items() %} AND t.{{ column }} IN ({{ values | lits }}){% endfor %})
    {% endfor %})
{% endif %};

-- name: population_rows
SELECT r.file, r.row, r.task, r.id, r.g1, r.g2, r.value, t.population, r.value - t.population AS observed
FROM ({{ tasks }}) t JOIN rows r USING (task)
WHERE isfinite(r.value);

-- name: cdf_ends
SELECT p.file, p.row, p.task, p.id, p.value, p.value AS observed
FROM placed p
JOIN (SELECT spec, max(position) AS position FROM spec_ids GROUP BY spec) USING (spec, position)
WHERE spec IN ({{ specs | lits }}) AND isfinite(p.value);

-- name: series
-- A series is the tasks that differ only in their horizon, named by the first of them.
SELECT
    task,
    min(task) OVER (PARTITION BY {{ columns | columns }} file, output_type) AS series,
    TRY_CAST({{ horizon }} AS INTEGER) AS step,
    {{ target }} AS target,
    {{ location or "''" }} AS location,
    lowest, highest
FROM tasks t
WHERE TRY_CAST({{ horizon }} AS INTEGER) IS NOT NULL
    AND output_type NOT IN ({{ probabilities | lits }});

-- name: falls_over_horizons
SELECT
    r.file, r.row, r.task, r.id, r.g1, r.g2, r.value,
    lag(r.value) OVER (PARTITION BY s.series, r.id, r.g1, r.g2 ORDER BY s.step, r.value)
        AS previous_value,
    (previous_value - r.value) / greatest(1, abs(r.value)) AS observed
FROM rows r JOIN ({{ series }}) s USING (task)
WHERE s.target IN ({{ targets | lits }}) AND isfinite(r.value);

-- name: series_ranges
SELECT
    r.file, s.series AS task, r.id, r.g1, r.g2, min(r.value) AS value, count(*) AS n_rows,
    (max(r.value) > min(r.value))::INTEGER AS observed
FROM rows r
JOIN (
    FROM ({{ series }})
    WHERE location NOT IN ({{ exempt | lits }})
    -- Nothing can be constant where two horizons' ranges of values do not overlap.
    QUALIFY max(lowest) OVER (PARTITION BY series) <= min(highest) OVER (PARTITION BY series)
) s USING (task)
GROUP BY r.file, s.series, r.id, r.g1, r.g2
HAVING min(s.step) < max(s.step) AND isfinite(min(r.value));
