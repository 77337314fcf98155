-- name: tasks
SELECT rowid AS _row, rowid AS _group FROM internal.outputs WHERE _bundle IN ({{ metrics | lits }}) ORDER BY rowid;

-- name: metrics
SELECT
    _bundle AS name, model_id,
    list(file ORDER BY file) FILTER (status = 'error') AS rejected,
    list(draws ORDER BY file) FILTER (status <> 'error') AS draws_by_file,
    list_sort(list_distinct(flatten(list(measures)))) AS measures
FROM internal.files
JOIN submissions USING (file)
LEFT JOIN internal.result_files USING (file)
WHERE _bundle IN ({{ metrics | lits }})
GROUP BY ALL
ORDER BY ALL;
