-- name: rows
SELECT
    '[' || concat_ws(
        ',', to_json(target), coalesce(to_json(by_column), 'null'), coalesce(to_json(by_value), 'null'),
        to_json(model_id), source = 'computed', coalesce(baseline = model_id, false)
        {% for name in metrics %},
        CASE WHEN isinf({{ name }}) THEN 'Infinity' WHEN isfinite({{ name }})
            THEN printf('{{ "%.0f" if name == "n_forecasts" else "%.4g" }}', {{ name }}::DOUBLE) ELSE 'null' END
        {% endfor %}
    ) || ']'
FROM evaluations
WHERE evaluation = ? AND (by_column IS NULL OR by_column IN ({{ columns | lits }}))
ORDER BY target, by_column, TRY_CAST(by_value AS DOUBLE), by_value, model_id, source;
