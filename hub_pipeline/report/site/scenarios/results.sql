-- Numbers keep seven digits, far more than any page shows, so that the scripts stay small.

-- name: totals
SELECT
    {{ target }}, [{% for name in dimensions %}f.{{ name | id }}::VARCHAR,{% endfor %}]::VARCHAR[],
    f.{{ schema.scenario | id }}::VARCHAR,
    [
        {% for level in ["0.025", "0.5", "0.975"] %}
        printf('%.7g', _values[list_position(_ids, '{{ level }}')])::DOUBLE,
        {% endfor %}
    ],
    _n_models[coalesce(list_position(_ids, '0.5'), 1)], left(md5(coalesce(_members::VARCHAR, '')), 8)
FROM internal.ensemble_totals f
WHERE ensemble_id = {{ ensemble_id | lit }} AND round_id = {{ round_id | lit }}
    AND f.{{ schema.scenario | id }} IS NOT NULL
ORDER BY ALL;

-- name: effects
SELECT
    {{ target }}, [{% for name in dimensions %}f.{{ name | id }}::VARCHAR,{% endfor %}]::VARCHAR[],
    f.{{ schema.scenario | id }}::VARCHAR, f.reference_scenario, f.model_id,
    [
        {% for name in ["averted_lower", "averted", "averted_upper"] %}
        printf('%.7g', f.{{ column(name) }})::DOUBLE,
        {% endfor %}
    ],
    [
        {% for name in ["ratio_upper", "ratio", "ratio_lower"] %}
        printf('%.7g', 1 - f.{{ column(name) }})::DOUBLE,
        {% endfor %}
    ],
    f.paired, f.{{ column("note") }}, pooled._members
FROM effects f
LEFT JOIN internal.ensemble_effects pooled
    ON f.source = 'computed' AND pooled.ensemble_id = f.model_id
    AND {{ (["round_id", "reference_scenario"] + schema.series_columns) | same("f", "pooled") }}
WHERE f.round_id = {{ round_id | lit }} AND (f.source = 'submitted' OR f.model_id = {{ ensemble_id | lit }})
ORDER BY ALL;
