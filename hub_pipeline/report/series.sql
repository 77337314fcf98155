-- name: points
{% macro task() %}
    f.round_id, {{ target }} AS target, {{ time }} AS x,
    [{% for name in dimensions %}f.{{ name | id }}::VARCHAR,{% endfor %}]::VARCHAR[] AS key,
{% endmacro %}
{% for table, kind, name in [("forecasts", "model", "model_id"), ("ensembles", "ensemble", "ensemble_id")] %}
SELECT
    {{ task() }} '{{ kind }}' AS kind, {{ name }} AS model_id, '' AS note,
    {% for level in levels %}_values[list_position(_ids, '{{ level }}')] AS q{{ loop.index0 }},{% endfor %}
FROM internal.{{ table }} f
WHERE output_type = 'quantile' AND round_id IN ({{ rounds | lits }})
    AND coalesce(q0, q1, q2, q3, q4) IS NOT NULL
UNION ALL
{% endfor %}
SELECT
    {{ task() }} 'contrast', model_id,
    'against ' || reference_scenario || CASE WHEN paired THEN ', paired' ELSE ', not paired' END,
    {% for level in levels %}_averted[list_position(_levels, {{ level }})],{% endfor %}
FROM internal.contrasts f
WHERE round_id IN ({{ rounds | lits }});

-- name: observations
SELECT
    {{ target }} AS target,
    [{% for name in dimensions %}f.{{ name | id }}::VARCHAR,{% endfor %}]::VARCHAR[] AS key,
    date AS x,
    arg_min(observation, (_rank, observation)) AS y
FROM internal.truth f
WHERE date IS NOT NULL AND observation IS NOT NULL
GROUP BY ALL;
