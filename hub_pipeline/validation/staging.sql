-- name: typed_tasks
SELECT
    t.task AS _task,
    t.file AS _file,
    {% for name, expression in columns.items() %}{{ expression }} AS {{ name | id }},{% endfor %}
    t.output_type
FROM tasks t
ORDER BY t.task;

-- name: accepted_rows
SELECT task, id, g1, g2, value
FROM rows
WHERE file IN (SELECT file FROM files WHERE NOT is_rejected)
ORDER BY task, id, g1, g2;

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
