-- name: sample_tasks
SELECT o.rowid AS _row, dense_rank() OVER (ORDER BY {{ series | columns }} round_id) AS _group
FROM internal.outputs o
WHERE output_type = 'sample' AND _bundle IN ({{ bundles | lits }}) AND {{ horizon | id }} >= 1
    AND {{ target }} IN ({{ (incident + cumulative) | lits }})
ORDER BY _group, {{ horizon | id }};
