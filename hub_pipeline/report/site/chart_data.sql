-- name: points
-- Pieces of JSON, in order. A point is [x, q0, ..., q4], to six significant digits.
SELECT
    round_id, target, to_json(key)::VARCHAR AS key,
    '{"kind":"' || kind || '","model":' || to_json(model_id) || ',"note":' || to_json(note) AS series,
    '[' || coalesce(to_json(x)::VARCHAR, 'null')
        {% for n in range(5) %}
        || ',' || coalesce(CASE WHEN isfinite(q{{ n }}) THEN printf('%.6g', q{{ n }}) END, 'null')
        {% endfor %} || ']' AS point
FROM ({{ points }})
ORDER BY 1, 2, 3, 4, x, 5;

-- name: observed_series
SELECT target, to_json({key: key, x: list(x ORDER BY x), y: list(y ORDER BY x)})::VARCHAR
FROM ({{ observations }})
GROUP BY target, key
ORDER BY target, key;
