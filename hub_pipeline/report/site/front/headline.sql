-- name: targets
SELECT
    ensemble_id, {{ target }} AS target, sum({{ n_members }}) AS n_forecasts, max({{ n_members }}) AS n_members,
    count(DISTINCT {{ time }}) AS n_times
FROM internal.ensembles f
WHERE round_id = {{ round_id | lit }} AND output_type IN ('quantile', 'mean', 'median') AND {{ time }} IS NOT NULL
GROUP BY ALL
ORDER BY ALL;

-- name: points
-- Of a composition the mean, since medians do not add up to 1.
SELECT
    {% for name in dimensions %}f.{{ name | id }}::VARCHAR AS {{ name | id }},{% endfor %}
    {{ time }} AS _x, {{ n_members }} AS _n_models,
    [{{ fan | join(', ') }}] AS _q
FROM internal.ensembles f
WHERE ensemble_id = ? AND round_id = ? AND {{ target }} = ? AND {{ time }} IS NOT NULL
    AND output_type IN ('quantile', 'mean', 'median') AND _q[3] IS NOT NULL
QUALIFY 1 = row_number() OVER (
    PARTITION BY {{ dimensions | columns("f") }} {{ time }}
    ORDER BY list_position({{ "['mean', 'quantile', 'median']" if is_composition else "['quantile', 'median', 'mean']" }}, output_type)
)
ORDER BY ALL;

-- name: observed
SELECT key, free, list(x ORDER BY x) AS x, list(y ORDER BY x) AS y,
    list([x::VARCHAR, anomaly] ORDER BY x) FILTER (anomaly IS NOT NULL) AS anomalies
FROM ({{ observations }})
WHERE target IN (?, '') AND x BETWEEN ? AND ?
GROUP BY target, key, free
ORDER BY target DESC, list_sum(free::INTEGER[]), key, free;
