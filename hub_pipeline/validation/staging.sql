-- name: typed_tasks
-- In this order a series lies together, which analysis relies on for speed.
CREATE TABLE typed_tasks AS
SELECT (row_number() OVER (ORDER BY _file, output_type, {{ order | columns }} _task) - 1)::INTEGER AS _position, *
FROM (
    SELECT
        t.task AS _task,
        t.file AS _file,
        {% for name, expression in columns.items() %}{{ expression }} AS {{ name | id }},{% endfor %}
        t.output_type
    FROM tasks t
);

-- name: accepted_rows
SELECT _position AS task, id, g1, g2, value
FROM rows JOIN (SELECT _task, _position FROM typed_tasks) ON _task = rows.task
WHERE file IN (SELECT file FROM files WHERE NOT is_rejected);

-- name: typed_rows
SELECT
    r.file,
    r.row,
    {% for name, expression in columns.items() %}{{ expression }} AS {{ name | id }},{% endfor %}
    t.output_type,
    nullif(i.label, '') AS output_type_id,
    {% for name in ids %}r.g{{ loop.index }} AS {{ name | id }},{% endfor %}
    r.value
FROM rows r
JOIN tasks t USING (task)
JOIN ids i ON i.id = r.id
WHERE r.file IN ({{ files | lits }})
ORDER BY r.file, r.row;
