-- name: wanted
SELECT DISTINCT round_id, {{ series | columns }} _target
FROM {{ tasks }}
WHERE round_id = ? AND _target = ? AND observation IS NULL AND observed_category IS NULL;

-- name: fill
UPDATE {{ tasks }} t
SET observation = f.observation, observed_category = f.observed_category
FROM found f
WHERE {{ (["round_id", horizon] + series) | same("t", "f") }}
    AND coalesce(t.observation::VARCHAR, t.observed_category, t._steps, t._fault) IS NULL;
