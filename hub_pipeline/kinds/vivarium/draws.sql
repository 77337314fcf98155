-- name: tasks
SELECT rowid AS _row, rowid AS _group FROM internal.outputs WHERE _bundle IN ({{ metrics | lits }}) ORDER BY rowid;
