-- name: points
-- A chart's key is its labels, then what it draws, then the date of a pmf or cdf, as d0, d1, ...
-- Lists are slow to read, so one scan serves all output types.
{% set n = dimensions | length %}
{% macro chart(view, when="NULL", without=none) %}
    f.round_id, {{ target }} AS target,
    {% for name in dimensions %}{{ "NULL" if name == without else "f." ~ name | id }}::VARCHAR AS d{{ loop.index0 }},{% endfor %}
    {{ view }} AS d{{ n }}, {{ when }}::VARCHAR AS d{{ n + 1 }},
{% endmacro %}
{% macro drawn(table, kind) %}
    '{{ kind }}' AS kind, model_id, {{ n_members if table == "computed" else "NULL::INTEGER" }} AS n_models,
{% endmacro %}
{% set in_round %}round_id IN ({{ rounds | lits }}){% endset %}
{% set is_listed = "output_type IN ('pmf', 'cdf')" %}
{% for table, kind in [("forecasts", "model"), ("computed", "computed")] %}
{{ "UNION ALL BY NAME" if not loop.first }}
SELECT *, hash(_listed_ids) AS _pattern
FROM (
    SELECT
        {{ chart("output_type", "CASE WHEN " ~ is_listed ~ " THEN " ~ time ~ " END") }}
        {{ drawn(table, kind) }} '' AS note,
        CASE WHEN NOT {{ is_listed }} THEN {{ time }} END AS _time,
        CASE WHEN {{ is_listed }} THEN _ids END AS _listed_ids,
        CASE WHEN {{ is_listed }} THEN _values END AS _listed_values,
        {% for value in fan %}CASE WHEN NOT {{ is_listed }} THEN {{ value }} END AS q{{ loop.index0 }},{% endfor %}
    FROM internal.{{ table }} f
    WHERE {{ in_round }} AND (
        output_type IN ('quantile', 'pmf', 'cdf')
        OR (output_type IN ('mean', 'median') AND {{ target }} IN ({{ without_fans | lits }}))
    )
)
WHERE _listed_ids IS NOT NULL OR coalesce(q0, q1, q2, q3, q4) IS NOT NULL
{% endfor %}
{% for table, kind in [("outputs", "model"), ("computed", "computed")] if compositions %}
UNION ALL BY NAME
SELECT
    {{ chart("'all parts'", without=parts) }} {{ drawn(table, kind) }} {{ parts | id }}::VARCHAR AS note,
    {{ time }} AS _time, arg_min(list_avg(_values), output_type) AS q2
FROM internal.{{ table }} f
WHERE output_type IN ('mean', 'sample') AND {{ target }} IN ({{ compositions | lits }}) AND {{ in_round }}
GROUP BY ALL
{% endfor %}
{% for table, name, kind in [("contrasts", "model_id", "model"), ("ensemble_contrasts", "ensemble_id", "computed")] if has_contrasts %}
{% for what, values in [("contrast", "_averted"), ("share", "_fractions")] %}
UNION ALL BY NAME
SELECT
    {{ chart("'quantile'") }} {{ time }} AS _time, '{{ kind }} {{ what }}' AS kind, {{ name }} AS model_id,
    {{ "n_models," if kind == "computed" }}
    'against ' || reference_scenario || CASE WHEN paired THEN ', paired' ELSE ', not paired' END AS note,
    {% for level in levels %}{{ values }}[list_position(_levels, {{ level }})] AS q{{ loop.index0 }},{% endfor %}
FROM internal.{{ table }} f
WHERE {{ in_round }}
-- The share averted is drawn for the end of the period alone.
{% if what == "share" %}
QUALIFY _time IS NOT DISTINCT FROM max(_time) OVER (PARTITION BY {{ dimensions | columns("f") }} f.round_id, {{ target }})
{% endif %}
{% endfor %}
{% endfor %};

-- name: observed_series
SELECT target, to_json({
    key: key, free: free, x: list(x ORDER BY x), y: list(y ORDER BY x),
    anomalies: coalesce(list([x::VARCHAR, anomaly] ORDER BY x) FILTER (anomaly IS NOT NULL), [])
})::VARCHAR
FROM ({{ observations }})
GROUP BY target, key, free
ORDER BY target, list_sum(free::INTEGER[]), key, free;
