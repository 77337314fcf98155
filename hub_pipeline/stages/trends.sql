-- name: ensembles
SELECT ensemble_id, round_id, {{ columns | columns("f") }} _ids, _values, _n_models, {{ target }} AS _target
FROM internal.ensembles f
WHERE output_type = 'quantile' AND target_end_date IS NOT NULL AND round_id IN ({{ rounds | lits }});

-- name: with_starts
{% set series = ["ensemble_id", "round_id"] + series_columns %}
WITH started AS (
    SELECT f.*, s.date AS start_date, s.observation AS start_observation, b.lowest AS _lowest
    FROM ({{ forecasts }}) f
    LEFT JOIN bounds b USING (round_id, _target)
    LEFT JOIN memory.last_observations s ON {{ (["round_id", "_target"] + strata) | same("f", "s") }}
        AND s.observation BETWEEN b.lowest AND b.highest
),
estimated AS (
    SELECT
        *,
        _values[list_position(_ids, '0.5')] AS _median,
        _n_models[list_position(_ids, '0.5')] AS _n_members,
        max(_n_members) OVER (PARTITION BY {{ series | map("id") | join(", ") }}) AS _n_in_series
    FROM started
),
-- Without a 95% interval, the outermost levels stand in for it.
incomplete AS (
    SELECT {{ series | columns }} min(_median) AS _median
    FROM estimated
    WHERE target_end_date = start_date AND 2 * _n_members > _n_in_series AND len(_ids) > 1 AND (
        start_observation < coalesce(_values[list_position(_ids, '0.025')], list_min(_values))
        OR start_observation > coalesce(_values[list_position(_ids, '0.975')], list_max(_values))
    )
    GROUP BY ALL
)
SELECT
    f.* EXCLUDE (_target), coalesce(i._median, start_observation) AS start_value, s.observation,
    CASE WHEN i._median IS NOT NULL THEN 'ensemble' WHEN start_date IS NOT NULL THEN 'observed' END AS start_source
FROM started f
LEFT JOIN incomplete i ON {{ series | same("f", "i") }}
LEFT JOIN (FROM scores WHERE source = 'computed' AND round_id IN ({{ rounds | lits }})) s
    ON s.model_id = f.ensemble_id AND {{ (["round_id"] + columns) | same("f", "s") }};
