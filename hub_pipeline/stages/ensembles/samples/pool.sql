-- name: tasks
SELECT
    f.rowid AS _row, f._bundle, f.model_id, f.round_id, {{ columns | columns("f") }}
    m.target AS _target, m.weight AS _weight, len(_values) AS _n,
    hash(_ids, _g1, _g2) AS _id_set, _g1[1] IS NOT NULL AS _is_grouped
FROM internal.outputs f
SEMI JOIN internal.entries e ON e._bundle = f._bundle
JOIN admitted m ON m.round_id = f.round_id AND m.model_id = f.model_id AND m.target = {{ target }}
{{ without_outliers }}
WHERE f.output_type = 'sample' AND f.round_id = {{ round_id | lit }} AND {{ covered }}
    AND (
        NOT m.stands_in
        OR EXISTS (FROM memory.task_members t WHERE {{ (["round_id", "model_id"] + columns) | same("f", "t") }})
    );

-- name: members
-- A member's luck follows from its file, and not from its name.
SELECT model_id, min(sha256)
FROM internal.entries
SEMI JOIN (FROM ensemble_members WHERE ensemble_id = ? AND included) USING (round_id, model_id)
WHERE round_id = ?
GROUP BY model_id;
