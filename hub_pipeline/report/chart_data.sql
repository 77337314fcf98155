-- name: charts
-- One JSON object for each chart. A point is [x, q0, ..., q4], to six significant digits.
WITH series AS (
    SELECT
        round_id, target, key, count(*) AS n_points,
        '{"kind":"' || kind || '","model":' || to_json(model_id) || ',"note":' || to_json(note)
        || ',"points":[' || string_agg(
            '[' || coalesce(to_json(x)::VARCHAR, 'null')
            {% for n in range(5) %}
            || ',' || coalesce(CASE WHEN isfinite(q{{ n }}) THEN printf('%.6g', q{{ n }}) END, 'null')
            {% endfor %} || ']',
            ',' ORDER BY x
        ) || ']}' AS json
    FROM ({{ points }})
    GROUP BY round_id, target, key, kind, model_id, note
)
SELECT
    round_id, target, key, sum(n_points)::BIGINT,
    '{"target":' || to_json(target) || ',"key":' || to_json(key)
        || ',"series":[' || string_agg(json, ',' ORDER BY json) || ']}'
FROM series
GROUP BY round_id, target, key
ORDER BY round_id, target, key;

-- name: observed_series
SELECT target, to_json({key: key, x: list(x ORDER BY x), y: list(y ORDER BY x)})::VARCHAR
FROM ({{ observations }})
GROUP BY target, key
ORDER BY target, key;
