-- name: known
CREATE OR REPLACE TABLE memory.recent AS FROM ({{ known }}) WHERE observation IS NOT NULL;

-- name: forecasts
-- Of the observations that fit a series, the latest is its start. Ties go as they do for scores.
{% set series = ["ensemble_id", "round_id"] + series_columns %}
WITH forecasts AS (
    SELECT
        ensemble_id, round_id, {{ columns | columns("f") }} _ids, _values, {{ target }} AS _target
    FROM internal.ensembles f
    WHERE output_type = 'quantile' AND target_end_date IS NOT NULL AND round_id IN ({{ rounds | lits }})
),
labelled AS (SELECT DISTINCT round_id, {{ strata | columns }} _target FROM forecasts),
candidates AS (
    {% for free, picking in shapes.items() %}
    SELECT s.*, o.date, o.observation, o._rank, {{ -(picking | length) }} AS _vagueness
    FROM labelled s JOIN memory.recent o ON {{ (["round_id"] + picking) | same("s", "o") }}
    WHERE o._free = {{ free }} AND {{ serves_round }}
    UNION ALL
    {% endfor %}
    SELECT *, NULL::DATE AS date, NULL::DOUBLE AS observation, 0 AS _rank, 0 AS _vagueness FROM labelled WHERE false
),
starts AS (
    FROM candidates
    QUALIFY 1 = row_number() OVER (
        PARTITION BY {{ strata | columns }} round_id, _target ORDER BY date DESC, _rank, _vagueness, observation
    )
),
started AS (
    SELECT f.*, s.date AS start_date, s.observation AS start_observation, b.lowest AS _lowest
    FROM forecasts f
    LEFT JOIN bounds b USING (round_id, _target)
    LEFT JOIN starts s ON {{ (["round_id", "_target"] + strata) | same("f", "s") }}
        AND s.observation BETWEEN b.lowest AND b.highest
),
incomplete AS (
    SELECT {{ series | columns }} min(_values[list_position(_ids, '0.5')]) AS _median
    FROM started
    WHERE target_end_date = start_date AND (
        start_observation < _values[list_position(_ids, '0.025')]
        OR start_observation > _values[list_position(_ids, '0.975')]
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
