-- name: points
-- Pieces of JSON, in order. A point is [x, q0, ..., q4], to six significant digits.
{% macro chart(view, when="NULL", without=none) %}
    f.round_id, {{ target }} AS target,
    [{% for name in dimensions %}{{ "NULL" if name == without else "f." ~ name | id }}::VARCHAR,{% endfor %}
        {{ view }}, {{ when }}::VARCHAR]::VARCHAR[] AS key,
{% endmacro %}
{% macro timed() %}to_json({{ time }})::VARCHAR AS x, {{ time }} AS _time,{% endmacro %}
{% set in_rounds %}round_id IN ({{ rounds | lits }}){% endset %}
WITH points AS (
    SELECT * REPLACE (list_concat(key, ['quantile', NULL]) AS key, to_json(x)::VARCHAR AS x), x AS _time
    FROM ({{ fans }})
    {% for table, kind in [("forecasts", "model"), ("computed", "computed")] %}
    UNION ALL BY NAME
    SELECT
        {{ chart("output_type", time) }} '{{ kind }}' AS kind, model_id, '' AS note,
        to_json(unnest(_ids))::VARCHAR AS x, unnest(_values) AS q2
    FROM internal.{{ table }} f
    WHERE output_type IN ('pmf', 'cdf') AND {{ in_rounds }}
    {% if without_fans %}
    UNION ALL BY NAME
    SELECT {{ chart("output_type") }} {{ timed() }} '{{ kind }}' AS kind, model_id, '' AS note, _values[1] AS q2
    FROM internal.{{ table }} f
    WHERE output_type IN ('mean', 'median') AND {{ target }} IN ({{ without_fans | lits }}) AND {{ in_rounds }}
    {% endif %}
    {% endfor %}
    {% for table, kind in [("outputs", "model"), ("computed", "computed")] if compositions %}
    UNION ALL BY NAME
    SELECT
        {{ chart("'all parts'", without=parts) }} {{ timed() }} '{{ kind }}' AS kind, model_id,
        {{ parts | id }}::VARCHAR AS note, arg_min(list_avg(_values), output_type) AS q2
    FROM internal.{{ table }} f
    WHERE output_type IN ('mean', 'sample') AND {{ target }} IN ({{ compositions | lits }}) AND {{ in_rounds }}
    GROUP BY ALL
    {% endfor %}
    {% for table, name, kind in [("contrasts", "model_id", "model"), ("ensemble_contrasts", "ensemble_id", "computed")] %}
    {% for what, values in [("contrast", "_averted"), ("share", "_fractions")] %}
    UNION ALL BY NAME
    SELECT
        {{ chart("'quantile'") }} {{ timed() }} '{{ kind }} {{ what }}' AS kind, {{ name }} AS model_id,
        'against ' || reference_scenario || CASE WHEN paired THEN ', paired' ELSE ', not paired' END AS note,
        {% for level in levels %}{{ values }}[list_position(_levels, {{ level }})] AS q{{ loop.index0 }},{% endfor %}
    FROM internal.{{ table }} f
    WHERE {{ in_rounds }}
    -- The share averted is drawn for the end of the period alone.
    {% if what == "share" %}
    QUALIFY _time IS NOT DISTINCT FROM max(_time) OVER (PARTITION BY {{ dimensions | columns("f") }} f.round_id, {{ target }})
    {% endif %}
    {% endfor %}
    {% endfor %}
)
SELECT
    round_id, target, to_json(key)::VARCHAR AS key,
    '{"kind":"' || kind || '","model":' || to_json(model_id) || ',"note":' || to_json(coalesce(note, '')) AS series,
    '[' || coalesce(x, 'null')
        {% for n in range(5) %}
        || ',' || coalesce(CASE WHEN isfinite(q{{ n }}) THEN printf('%.6g', q{{ n }}) END, 'null')
        {% endfor %} || ']' AS point
FROM points
ORDER BY 1, 2, 3, 4, _time, 5;

-- name: observed_series
SELECT target, to_json({key: key, free: free, x: list(x ORDER BY x), y: list(y ORDER BY x)})::VARCHAR
FROM ({{ observations }})
GROUP BY target, key, free
ORDER BY target, list_sum(free::INTEGER[]), key, free;
