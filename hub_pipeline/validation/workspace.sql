-- name: create_rows
CREATE TABLE rows (
    file INTEGER, row INTEGER, task INTEGER, cell INTEGER, id INTEGER,
    g1 BIGINT, g2 BIGINT, value DOUBLE
);

-- name: finish
{% for name in copied %}
CREATE TABLE {{ name }} AS FROM new_{{ name }};
{% endfor %}

-- A file that broke off halfway has left its first rows behind.
DELETE FROM rows WHERE file IN (SELECT file FROM files WHERE is_rejected);

CREATE TABLE tasks AS
FROM new_task_labels
JOIN (
    SELECT
        task,
        count(*) AS n_rows,
        min(row) AS row,
        min(finite) AS lowest,
        max(finite) AS highest,
        max(abs(finite - round(finite))) AS fraction
    FROM (SELECT task, row, CASE WHEN isfinite(value) THEN value END AS finite FROM rows)
    GROUP BY task
) USING (task);
