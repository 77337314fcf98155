-- name: usable
CREATE OR REPLACE TABLE memory.recent AS
FROM ({{ known }}) o
WHERE observation IS NOT NULL AND NOT EXISTS (FROM internal.anomalies a WHERE {{ is_anomaly }});

-- name: last
-- Of the observations that fit a series, the latest is taken. Ties go as they do for scores.
CREATE OR REPLACE TABLE memory.last_observations AS
WITH series AS (SELECT DISTINCT round_id, {{ strata | columns }} _target FROM ({{ forecasts }})),
candidates AS (
    {% for free, picking in shapes.items() %}
    SELECT s.*, o.date, o.observation, o._rank, {{ -(picking | length) }} AS _vagueness
    FROM series s JOIN memory.recent o ON {{ (["round_id"] + picking) | same("s", "o") }}
    WHERE o._free = {{ free }} AND {{ serves_round }}
    UNION ALL
    {% endfor %}
    SELECT *, NULL::DATE AS date, NULL::DOUBLE AS observation, 0 AS _rank, 0 AS _vagueness FROM series WHERE false
)
FROM candidates
QUALIFY 1 = row_number() OVER (
    PARTITION BY {{ strata | columns }} round_id, _target ORDER BY date DESC, _rank, _vagueness, observation
);
