-- name: points
{% for table, kind in [("forecasts", "model"), ("computed", "computed")] %}
SELECT
    f.round_id, {{ target }} AS target, {{ time }} AS x,
    [{% for name in dimensions %}f.{{ name | id }}::VARCHAR,{% endfor %}]::VARCHAR[] AS key,
    '{{ kind }}' AS kind, model_id,
    {% for value in fan %}{{ value }} AS q{{ loop.index0 }},{% endfor %}
FROM internal.{{ table }} f
WHERE output_type = 'quantile' AND round_id IN ({{ rounds | lits }})
    AND coalesce(q0, q1, q2, q3, q4) IS NOT NULL
{{ "UNION ALL" if not loop.last }}
{% endfor %};

-- name: observed_points
-- Counts of a composition's parts are drawn as shares.
SELECT * FROM (
    SELECT
        {{ target }} AS target, date AS x, _rank,
        (SELECT max(coalesce(a.reason, '')) FROM internal.anomalies a WHERE {{ is_anomaly }}) AS anomaly,
        {{ origin | id if origin else "0" }} AS _origin,
        [{% for name in bits %}f.{{ name | id }}::VARCHAR,{% endfor %}]::VARCHAR[] AS key,
        [{% for bit in bits.values() %}_free & {{ bit }} > 0,{% endfor %}]::BOOLEAN[] AS free,
        CASE WHEN {{ (target ~ " IN (" ~ (compositions + [""]) | lits ~ ")") if compositions else "false" }}
            THEN observation / nullif(_total, 0) ELSE observation END AS y
    FROM {{ table }} f
)
WHERE x IS NOT NULL AND y IS NOT NULL;

-- name: observations
-- Of several origins, the latest knows most.
SELECT target, key, free, x, first(y ORDER BY _rank, _origin DESC NULLS FIRST, y) AS y, max(anomaly) AS anomaly
FROM ({{ points }})
GROUP BY target, key, free, x;

-- name: observed_targets
SELECT DISTINCT target FROM ({{ points }}) ORDER BY ALL;
