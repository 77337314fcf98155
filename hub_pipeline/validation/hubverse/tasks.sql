-- name: place
-- Tasks are matched to blocks column by column, so the grid of allowed values is never built.
CREATE TABLE task_specs AS
SELECT t.task, t.file, t.cell, s.spec, s.is_sample
FROM tasks t
JOIN specs s USING (output_type)
{% for column in blame %}
SEMI JOIN (FROM allowed WHERE col = '{{ column }}') a{{ column }}
    ON a{{ column }}.block = s.block AND a{{ column }}.label = t.{{ column }}
{% endfor %};

-- Tasks whose output_type_id is the team's own text.
CREATE TABLE free_tasks AS
SELECT task FROM tasks WHERE output_type = 'sample' AND {{ has_samples | lit }};

CREATE TABLE listed_tasks AS
SELECT task, output_type FROM tasks ANTI JOIN free_tasks USING (task);

CREATE VIEW listed_rows AS FROM rows JOIN listed_tasks USING (task);

-- For a task that fits no block: the nearest one, and the columns in which it differs. A label
-- that no block allows is reported by itself, and counts as fitting here.
CREATE TABLE misfits AS
WITH compared AS (
    SELECT
        t.task, t.file, s.spec, s.block,
        {% for column in blame %}
        t.{{ column }} IN (SELECT label FROM allowed WHERE col = '{{ column }}')
            AND a{{ column }}.label IS NULL AS off_{{ column }},
        {% endfor %}
        t.output_type IN (SELECT output_type FROM specs)
            AND t.output_type <> s.output_type AS off_output_type
    FROM (FROM tasks ANTI JOIN task_specs USING (task)) t
    CROSS JOIN specs s
    {% for column in blame %}
    LEFT JOIN (FROM allowed WHERE col = '{{ column }}') a{{ column }}
        ON a{{ column }}.block = s.block AND a{{ column }}.label = t.{{ column }}
    {% endfor %}
)
SELECT DISTINCT ON (task) *
FROM compared
ORDER BY
    {% for column, weight in blame.items() %}{{ weight }} * off_{{ column }}::INTEGER + {% endfor %}
    2.25 * off_output_type::INTEGER,
    spec;

CREATE VIEW known_targets AS SELECT task FROM tasks t WHERE {{ target }} IN ({{ targets | lits }});

-- Tasks whose only fault is a label that no block allows. Their target still says what their
-- values must be, so one pass can report those too.
CREATE TABLE nearly_fitting AS
SELECT t.*, m.spec
FROM misfits m JOIN tasks t USING (task) JOIN specs s USING (spec)
WHERE s.output_type = t.output_type AND t.task IN (FROM known_targets)
    {% for column in blame %}AND NOT m.off_{{ column }} {% endfor %};

-- A *plain* task is alone in its cell and has one spec, which allows all of its output_type_ids.
CREATE TABLE plain AS
SELECT t.task, t.file, t.cell, s.spec, f.n_required, t.lowest, t.highest, t.fraction, l.falls
FROM tasks t
JOIN id_sets l USING (task, n_rows)
JOIN (
    SELECT task, min(spec) AS spec FROM task_specs WHERE NOT is_sample GROUP BY task HAVING count(*) = 1
) s USING (task)
JOIN (
    SELECT id_set, spec, count(DISTINCT id) AS n_rows, count(DISTINCT id) FILTER (is_required) AS n_required
    FROM id_set_ids JOIN spec_ids USING (id)
    GROUP BY id_set, spec
) f USING (id_set, spec, n_rows)
ANTI JOIN (SELECT cell FROM tasks GROUP BY cell HAVING count(*) > 1) USING (cell);

-- Only the other tasks are looked at row by row.
CREATE TABLE odd_tasks AS FROM listed_tasks ANTI JOIN plain USING (task);
CREATE VIEW odd_rows AS FROM rows JOIN odd_tasks USING (task);

{% macro placing(tasks) %}
SELECT r.file, r.row, r.task, r.cell, r.id, r.value, i.spec, i.position, i.is_required
FROM rows r
JOIN (FROM task_specs SEMI JOIN {{ tasks }} USING (task) WHERE NOT is_sample) s USING (task)
JOIN spec_ids i ON i.spec = s.spec AND i.id = r.id
{% endmacro %}
CREATE VIEW placed AS {{ placing("listed_tasks") }};
CREATE TABLE odd_placed AS {{ placing("odd_tasks") }};

-- What each cell holds of each spec.
CREATE TABLE held AS
SELECT file, cell, spec, task, n_required, lowest, highest, fraction FROM plain
UNION ALL
SELECT
    file, cell, spec, min(task), count(DISTINCT id) FILTER (is_required),
    min(finite), max(finite), max(abs(finite - round(finite)))
FROM (SELECT *, CASE WHEN isfinite(value) THEN value END AS finite FROM odd_placed)
GROUP BY file, cell, spec
UNION ALL
SELECT t.file, t.cell, s.spec, min(task), 1, min(lowest), max(highest), max(fraction)
FROM tasks t JOIN task_specs s USING (task)
WHERE s.is_sample
GROUP BY t.file, t.cell, s.spec;

-- name: demand
-- Replacing any of a row's task ids by required values must give rows that are there too. That
-- closure is taken one column at a time. The id -1 stands for all of a spec's required ids.
CREATE TABLE demanded AS
WITH present AS MATERIALIZED (
    SELECT h.file, h.spec, s.block, {{ keys | columns("t") }} h.cell, h.n_required
    FROM held h JOIN tasks t USING (task) JOIN specs s USING (spec)
),
{% if not separate %}
optional AS MATERIALIZED (FROM placed WHERE id IN (SELECT id FROM spec_ids WHERE NOT is_required)),
{% endif %}
seeds AS (
    SELECT file, spec, block, {{ keys | columns }} -1 AS id FROM present
    {% if not separate %}
    -- An optional id that was submitted is asked for at the required tasks too.
    UNION ALL
    SELECT p.file, p.spec, s.block, {{ keys | columns("t") }} p.id
    FROM optional p JOIN tasks t USING (task) JOIN specs s USING (spec)
    WHERE NOT p.is_required
    -- One required output type asks for the block's others.
    UNION ALL
    SELECT p.file, other.spec, p.block, {{ keys | columns("p") }} -1
    FROM present p
    JOIN specs own ON own.spec = p.spec AND own.is_required
    JOIN specs other ON other.block = p.block AND other.is_required AND other.spec <> p.spec
    JOIN file_kinds f ON f.file = p.file AND NOT (other.output_type = 'sample' AND f.is_ensemble)
    {% endif %}
    -- A block without rows is asked for only if every task id has required values.
    UNION ALL
    SELECT
        f.file, s.spec, s.block,
        {% for column in keys %}
        (SELECT min(label) FROM allowed a
            WHERE a.block = s.block AND a.col = '{{ column }}' AND a.is_required),
        {% endfor %}
        -1
    FROM file_kinds f CROSS JOIN specs s
    WHERE s.has_only_required_tasks AND NOT (s.output_type = 'sample' AND f.is_ensemble)
    {% if separate %}
        AND (s.is_required_anywhere
            OR EXISTS (FROM tasks t WHERE t.file = f.file AND t.output_type = s.output_type))
    {% else %}
        AND s.is_required AND NOT EXISTS (FROM present p WHERE p.file = f.file AND p.block = s.block)
    {% endif %}
),
{% set all_required %}
    true {% for column in keys %}
    AND EXISTS (FROM allowed a WHERE a.block = d.block AND a.col = '{{ column }}'
        AND a.label = d.{{ column }} AND a.is_required)
    {% endfor %}
{% endset %}
closure_0 AS MATERIALIZED (
    -- Before v4, rows of an optional type do not ask for the task that is required throughout.
    SELECT
        d.*,
        {% if separate %}false{% else %}NOT s.is_required AND NOT ({{ all_required }}){% endif %}
            AS is_lenient
    FROM seeds d JOIN specs s USING (spec)
)
{% for column in closed %},
closure_{{ loop.index }} AS MATERIALIZED (
    FROM closure_{{ loop.index0 }}
    UNION BY NAME
    SELECT rest.*, a.label AS {{ column }}
    FROM (SELECT DISTINCT * EXCLUDE ({{ column }}) FROM closure_{{ loop.index0 }}) rest
    JOIN allowed a ON a.block = rest.block AND a.col = '{{ column }}' AND a.is_required
)
{% endfor %}
SELECT
    d.file, d.spec, {{ keys | columns("d") }} d.id, p.cell, s.output_type,
    CASE
        WHEN d.id = -1 THEN s.n_required - coalesce(p.n_required, 0)
        {% if not separate %}
        ELSE (NOT EXISTS (FROM optional r WHERE r.cell = p.cell AND r.id = d.id))::INTEGER
        {% endif %}
    END AS n_lacking
FROM closure_{{ closed | length }} d
JOIN specs s USING (spec)
LEFT JOIN present p ON p.file = d.file AND p.spec = d.spec AND {{ keys | same("p", "d") }}
{% if not separate %}WHERE NOT (d.is_lenient AND {{ all_required }}){% endif %};

-- name: missing_rows
SELECT DISTINCT d.file, {{ keys | columns("d") }} d.output_type, i.id, 1 AS observed
FROM demanded d
JOIN spec_ids i ON i.spec = d.spec AND (i.id = d.id OR (d.id = -1 AND i.is_required))
ANTI JOIN placed p ON p.cell = d.cell AND p.id = i.id
WHERE d.n_lacking > 0;

-- name: with_specs
-- Each row with its own spec, or the nearest. A row without a known target has none.
SELECT r.*, s.spec
FROM ({{ rows }}) r
LEFT JOIN (
    SELECT task, min(spec) AS spec FROM task_specs GROUP BY task
    UNION ALL
    SELECT task, spec FROM misfits SEMI JOIN known_targets USING (task)
) s USING (task);

-- name: misfit_tasks
SELECT file, off_{{ column }}::INTEGER AS observed FROM misfits;

-- name: misfit_rows
SELECT
    r.file, r.row, r.task, r.id, r.g1, r.g2, r.value,
    m.off_{{ column }}::INTEGER AS observed, t.{{ column }} AS found, m.spec
FROM misfits m
JOIN tasks t USING (task)
JOIN rows r USING (task);

-- name: misfit_ids
-- Ids that some block allows, in a task whose own blocks do not.
SELECT
    r.file, r.row, r.task, r.id, r.value,
    1 AS observed, i.label AS found, nearest.spec
FROM (
    SELECT task, min(spec) AS spec FROM task_specs WHERE NOT is_sample GROUP BY task
) nearest
JOIN odd_rows r USING (task)
JOIN ids i ON i.id = r.id AND i.label IN ({{ ids | lits }})
ANTI JOIN odd_placed p ON p.task = r.task AND p.row = r.row;

-- name: key_counts
SELECT file, count(*) AS observed FROM odd_rows GROUP BY file, cell, id
UNION ALL
SELECT DISTINCT file, 1 FROM plain
{% if has_samples %}
UNION ALL
SELECT file, count(*) FROM irregular_rows GROUP BY file, cell, id, g1, g2
{% endif %};

-- name: rows_that_may_repeat
SELECT file, row, task, cell, id, g1, g2, value, NULL::BIGINT[] AS runs FROM odd_rows
{% if has_samples %}
UNION ALL
SELECT file, row, task, cell, id, g1, g2, value, [g1, g2] FROM irregular_rows
{% endif %};

-- name: median_counts
SELECT
    file, min(task) AS task,
    coalesce(sum(n_rows) FILTER (output_type = 'median'), 0)::BIGINT AS observed
FROM tasks
WHERE task IN (
    SELECT task FROM task_specs JOIN specs USING (spec)
    WHERE block IN (SELECT block FROM specs WHERE output_type = 'median')
)
    {% if is_required_too %}
    -- req_vals has already named the median that the round itself requires.
    AND NOT EXISTS (
        FROM demanded d
        WHERE d.output_type = 'median' AND d.n_lacking > 0 AND {{ (["file"] + keys) | same("d", "tasks") }}
    )
    {% endif %}
GROUP BY {{ keys | columns }} {{ dates | columns }} file;
