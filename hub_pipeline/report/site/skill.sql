-- name: rows
-- What a table shows keeps all its digits, so that it is rounded once, by the page.
SELECT
    '[' || concat_ws(
        ',', to_json(target), coalesce(to_json(by_column), 'null'), coalesce(to_json(by_value), 'null'),
        to_json(model_id), source = 'computed', coalesce(baseline = model_id, false),
        if(is_in_table, to_json([task_share::JSON, n_late::JSON, to_json(string_split(coalesce(partial_means, ''), ' ')), n_revised::JSON, to_json(source = 'submitted' AND NOT sets_scale)]), 'null')
        {% for name in metrics %},
        CASE WHEN isinf({{ name }}) THEN 'Infinity' WHEN NOT coalesce(isfinite({{ name }}), false) THEN 'null'
            WHEN is_in_table THEN {{ name }}::VARCHAR ELSE printf('%.4g', {{ name }}::DOUBLE) END
        {% endfor %}
    ) || ']'
FROM (SELECT *, by_column IS NULL OR by_column IS NOT DISTINCT FROM {{ scenario | lit }} AS is_in_table FROM evaluations)
WHERE evaluation = ? AND (by_column IS NULL OR by_column IN ({{ columns | lits }}))
ORDER BY target, by_column, TRY_CAST(by_value AS DOUBLE), by_value, model_id, source;

-- name: against_the_best
-- The best is among those with half of the tasks or more.
SELECT target, other_model_id, model_id, wis_ratio, lower, upper
FROM comparisons
SEMI JOIN (
    SELECT evaluation, target, first(model_id ORDER BY relative_wis, model_id) AS other_model_id
    FROM evaluations
    WHERE by_column IS NULL AND task_share >= {{ enough }} AND relative_wis IS NOT NULL
    GROUP BY ALL
) USING (evaluation, target, other_model_id)
WHERE evaluation = ? AND wis_ratio IS NOT NULL
ORDER BY ALL;

-- name: calibration
SELECT
    target, model_id, max(n_forecasts), list(quantile_level ORDER BY quantile_level),
    list(round(share_below, 4) ORDER BY quantile_level)
FROM calibration
WHERE evaluation = ?
GROUP BY ALL
ORDER BY ALL;

-- name: reliability
-- Forecasts are grouped by their probability of a rise, in five bands.
SELECT _target, ensemble_id, list(round(p, 4) ORDER BY p), list(round(share, 4) ORDER BY p), list(n ORDER BY p)
FROM (
    SELECT
        {{ target }} AS _target, ensemble_id, least(floor(5 * p_above), 4) AS band,
        avg(p_above::DECIMAL(18, 12)) AS p, avg((observation > start_value)::INTEGER) AS share, count(*) AS n
    FROM trends f
    WHERE observation IS NOT NULL AND target_end_date > start_date
    GROUP BY ALL
    HAVING n >= {{ fewest }}
)
GROUP BY ALL
ORDER BY ALL;

-- name: notes
SELECT target, note, list_sort(list(DISTINCT model_id)) AS models
FROM leaderboard
WHERE note IS NOT NULL
GROUP BY ALL
ORDER BY ALL;
