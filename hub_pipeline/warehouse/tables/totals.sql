-- These are stored in the warehouse, so they use only SQL that DuckDB 1.x reads.

-- name: period_totals
SELECT
    model_id, source, {{ series | columns }}
    unnest(CAST(_ids AS DOUBLE[])) AS quantile_level, unnest(_values) AS "value"
FROM (
    SELECT *, 'submitted' AS source FROM internal.model_totals WHERE {{ is_todays }}
    UNION ALL BY NAME
    SELECT *, ensemble_id AS model_id, 'computed' AS source FROM internal.ensemble_totals
) AS t;

-- name: effects
SELECT
    model_id, source, {{ series | columns }} reference_scenario, paired, n_models,
    {% for name in ["averted", "ratio"] %}
    _{{ name }} AS {{ names[name] | id }},
    _{{ name }} - {{ z }} * _{{ name }}_error AS {{ names[name ~ "_lower"] | id }},
    _{{ name }} + {{ z }} * _{{ name }}_error AS {{ names[name ~ "_upper"] | id }},
    {% endfor %}
    _between_model_sd AS {{ names.between_model_sd | id }}, _note AS {{ names.note | id }}
FROM (
    SELECT *, 'submitted' AS source FROM internal.model_effects WHERE {{ is_todays }}
    UNION ALL BY NAME
    SELECT *, ensemble_id AS model_id, 'computed' AS source FROM internal.ensemble_effects
) AS e;
