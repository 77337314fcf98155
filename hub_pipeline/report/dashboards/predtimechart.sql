-- name: charts
SELECT DISTINCT
    round_id, {{ target }}, [{% for name in dimensions %}f.{{ name | id }}::VARCHAR,{% endfor %}]::VARCHAR[]
FROM (
    SELECT * EXCLUDE (_ids, _values) FROM internal.forecasts
    UNION ALL BY NAME
    SELECT * EXCLUDE (_ids, _values) FROM internal.computed
) f
WHERE output_type = 'quantile' AND target_end_date IS NOT NULL
ORDER BY ALL;

-- name: models
SELECT model_id FROM internal.forecasts WHERE output_type = 'quantile'
UNION
SELECT model_id FROM internal.computed WHERE output_type = 'quantile'
ORDER BY 1;

-- name: forecasts
-- An ensemble that the hub has also submitted is given once, as submitted.
SELECT round_id, target, key, '{' || string_agg(to_json(model_id) || ':' || arrays, ',' ORDER BY model_id) || '}'
FROM (
    SELECT
        round_id, target, key, model_id,
        to_json({
            target_end_date: list(x ORDER BY x)
            {% for level in levels %}, "q{{ level }}": list(q{{ loop.index0 }} ORDER BY x){% endfor %}
        }) AS arrays
    FROM ({{ points }})
    WHERE x IS NOT NULL
    GROUP BY round_id, target, key, model_id, kind
    QUALIFY kind = max(kind) OVER (PARTITION BY round_id, target, key, model_id)
)
GROUP BY round_id, target, key;

-- name: observations
SELECT target, key, free, to_json({date: list(x ORDER BY x), y: list(y ORDER BY x)})::VARCHAR AS text
FROM ({{ observations }})
GROUP BY target, key, free
ORDER BY target DESC, list_sum(free::INTEGER[]), key, free;
