-- name: members
SELECT model_id, target, weight FROM ensemble_members
WHERE weight > 0 AND ensemble_id = ? AND round_id = ?;

-- name: files_of_members
SELECT DISTINCT _bundle, model_id
FROM internal.contrasts
SEMI JOIN (FROM ensemble_members WHERE weight > 0 AND ensemble_id IN ({{ ensembles | lits }})) USING (round_id, model_id)
WHERE round_id = ? AND _bundle IN (SELECT _bundle FROM internal.entries)
ORDER BY ALL;

-- name: sample_tasks
-- A group holds all targets: one model samples a cumulative target, and another's is derived.
SELECT o.rowid AS _row, dense_rank() OVER (ORDER BY {{ group | columns }} round_id) AS _group
FROM {{ table }} o
WHERE output_type = 'sample' AND _bundle IN ({{ bundles | lits }})
ORDER BY _group, _bundle, {{ within | columns }} _row;

-- name: of_one_model
-- The pool of one model is that model, whose contrasts are there already.
INSERT INTO internal.ensemble_contrasts BY NAME
SELECT c.* EXCLUDE (_bundle, model_id), m.ensemble_id, 1 AS n_models, paired::INTEGER AS n_paired
FROM internal.contrasts c
JOIN ensemble_members m ON m.round_id = c.round_id AND m.model_id = c.model_id AND m.target = {{ target }}
WHERE m.weight > 0 AND m.ensemble_id = ? AND c.round_id = ? AND {{ covered }}
    AND c._bundle IN (SELECT _bundle FROM internal.entries);
