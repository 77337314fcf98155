-- name: sample_tasks
-- Series keep the order in which they are stored, which is the fastest to read.
SELECT o.rowid AS _row, min(o.rowid) OVER (PARTITION BY {{ series | columns }} round_id) AS _group
FROM internal.outputs o
WHERE output_type = 'sample' AND _bundle IN ({{ bundles | lits }}) AND {{ horizon | id }} >= 1
    AND {{ target }} IN ({{ (incident + cumulative) | lits }})
ORDER BY _group, {{ horizon | id }};
