-- name: members
-- One row for all models that are in or out of the same targets for the same reason.
WITH of_models AS (
    SELECT
        round_id, ensemble_id, model_id, included, reason, weight, list_sort(list(target)) AS targets,
        bool_or((model_id, round_id) IN (SELECT (model_id, round_id) FROM submissions)) IS TRUE AS has_page
    FROM internal.members
    WHERE round_id IN ({{ rounds | lits }})
    GROUP BY round_id, ensemble_id, model_id, included, reason, weight, _skips_target
    -- That a model left some of the targets out can be seen from those that it has.
    QUALIFY NOT _skips_target OR count(*) OVER (PARTITION BY round_id, ensemble_id, model_id) = 1
)
SELECT
    round_id, ensemble_id, included, reason, targets,
    list((model_id, has_page, weight) ORDER BY weight DESC, lower(model_id), model_id) AS models
FROM of_models
GROUP BY round_id, ensemble_id, included, reason, targets
-- The first ensemble is the front page's, and the one that charts highlight.
ORDER BY
    round_id, list_position([{{ ensembles | lits }}]::VARCHAR[], ensemble_id), included DESC, reason, len(targets) DESC, targets;
