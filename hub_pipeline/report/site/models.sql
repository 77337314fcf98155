-- name: about
SELECT model_id, team_name, model_name FROM models WHERE model_id IN ({{ models | lits }});

-- name: findings
SELECT model_id, file, "check", severity, message
FROM findings JOIN submissions USING (file)
WHERE severity <> 'info' AND model_id IN ({{ models | lits }})
ORDER BY file, position;

-- name: members
SELECT * EXCLUDE (round_id), list_sort(list(round_id)) AS rounds
FROM (
    SELECT model_id, ensemble_id, round_id, included, reason, list_sort(list(target)) AS targets
    FROM ensemble_members
    WHERE model_id IN ({{ models | lits }})
    GROUP BY ALL
)
GROUP BY ALL
ORDER BY ensemble_id, rounds[-1] DESC, included DESC, targets, reason;
