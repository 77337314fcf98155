-- name: series
SELECT
    model_id, round_id, target, key, list(x ORDER BY x) AS x,
    {% for n in range(5) %}list(q{{ n }} ORDER BY x) AS q{{ n }},{% endfor %}
FROM ({{ points }})
GROUP BY model_id, round_id, target, key, x IS NULL
ORDER BY model_id, round_id, min(x) IS NULL, contains(target, 'inc ') DESC, target, key;
