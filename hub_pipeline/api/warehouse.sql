-- name: tasks
-- A task is scored as the teams' forecasts were: within the hub's bounds, and on its required levels.
SELECT
    t.rowid AS task, t.* REPLACE (
        CASE WHEN NOT EXISTS (
            FROM internal.refused r WHERE reason = 'out of bounds' AND {{ columns | same("t", "r") }}
        ) THEN t.observation END AS observation
    ),
    s._required, s._levels, e._ids AS _categories, s._has_ranks
FROM internal.tasks t
LEFT JOIN (
    SELECT
        {{ columns | columns }} max(required_levels) AS _required, mode(quantile_levels) AS _levels,
        count(rps) > 0 AS _has_ranks
    FROM scores GROUP BY ALL
) s ON {{ columns | same("t", "s") }}
LEFT JOIN (
    SELECT {{ columns | columns }} arg_max(_ids, len(_ids)) AS _ids
    FROM internal.ensembles WHERE output_type IN ('pmf', 'cdf') GROUP BY ALL
) e ON {{ columns | same("t", "e") }};

-- name: scores
SELECT s.*, t.rowid AS task, t._target
FROM scores s JOIN internal.tasks t ON {{ columns | same("s", "t") }};
