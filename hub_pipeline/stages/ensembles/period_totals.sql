-- name: members
SELECT _bundle, target, weight
FROM internal.entries JOIN ensemble_members USING (round_id, model_id)
WHERE ensemble_id = ? AND round_id = ? AND weight > 0 AND target IN ({{ targets | lits }});

-- name: sample_tasks
SELECT f.rowid AS _row, dense_rank() OVER (ORDER BY {{ group | columns }} round_id) AS _group
FROM internal.outputs f
SEMI JOIN members m ON m._bundle = f._bundle AND m.target = {{ target }}
WHERE output_type = 'sample' AND {{ horizon | id }} >= 1
ORDER BY _group, {{ scenario | id }}, model_id, {{ horizon | id }};
