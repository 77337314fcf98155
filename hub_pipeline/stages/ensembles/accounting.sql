-- name: unaccounted
SELECT file
FROM submissions
ANTI JOIN (FROM internal.members WHERE ensemble_id = {{ ensemble | lit }}) USING (round_id, model_id)
WHERE status <> 'error' AND round_id IN ({{ rounds | lits }})
ORDER BY file;

-- name: without_ensemble
-- Each such round, with one model that has an accepted file, its reason, and whether it is a member.
SELECT DISTINCT ON (round_id) round_id, model_id, reason, included
FROM internal.members
SEMI JOIN (FROM submissions WHERE status <> 'error') USING (round_id, model_id)
WHERE ensemble_id = {{ ensemble | lit }} AND round_id IN ({{ rounds | lits }})
    AND model_id NOT IN ({{ ([""] + own_ids) | lits }})
    AND round_id NOT IN (SELECT round_id FROM internal.ensembles WHERE ensemble_id = {{ ensemble | lit }})
ORDER BY round_id, included DESC, model_id, target;
