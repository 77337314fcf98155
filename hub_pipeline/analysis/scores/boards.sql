-- name: models
SELECT round_id, target, list_sort(list(source || '/' || model_id))
FROM (SELECT DISTINCT round_id, {{ target }} AS target, source, model_id FROM scores f)
GROUP BY ALL
ORDER BY round_id, target;

-- name: scores
SELECT
    round_id, {{ columns | columns }} {{ target }} AS _target, source || '/' || model_id AS _model,
    strlen(quantile_levels) AS _length, hash(quantile_levels) AS _levels,
    {% for name in metrics %}{{ name }}::DOUBLE AS {{ name }},{% endfor %}
FROM scores f
WHERE round_id IN ({{ rounds | lits }});
