-- name: distinct_labels
SELECT file, label AS observed FROM labels WHERE col = {{ column | lit }};

-- name: labelled_rows
-- The join with `labels` leaves out cells that could not be read: col_types reports those.
SELECT r.file, r.row, r.task, r.id, r.g1, r.g2, r.value, l.label AS observed, l.label AS found
FROM rows r
JOIN tasks t USING (task)
JOIN ids i ON i.id = r.id
JOIN labels l ON l.file = r.file AND l.col = {{ column | lit }}
    AND l.label = {{ "i.label" if source == "id" else "t." ~ source }}
{% if source == "id" %}WHERE t.task NOT IN (SELECT task FROM free_tasks){% endif %};

-- name: rows_not_finite
SELECT file, row, task, id, g1, g2, value, (NOT isfinite(value))::INTEGER AS observed FROM rows;
