-- name: targets
SELECT
    target, max(baseline) AS baseline,
    {% for name, own in metrics.items() %}count({{ own }}) > 0 AS {{ name }},{% endfor %}
FROM evaluations
GROUP BY target
ORDER BY target;

-- name: groups
SELECT DISTINCT target, evaluation, by_column FROM evaluations ORDER BY ALL;

-- name: scores
SELECT
    model_id, {% if by %}by_value AS {{ by | id }},{% endif %}
    {% for name, expression in columns.items() %}{{ expression }} AS {{ name }},{% endfor %}
    n_forecasts AS n
FROM evaluations
WHERE target = ? AND evaluation = ? AND by_column IS NOT DISTINCT FROM ?
ORDER BY model_id, TRY_CAST(by_value AS DOUBLE), by_value;
