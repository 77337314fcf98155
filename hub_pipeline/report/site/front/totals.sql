-- name: averted
SELECT
    {{ scenario | id }} AS scenario, reference_scenario, paired, n_models, _levels, _averted, _fractions
FROM {{ table }} f
WHERE ensemble_id = {{ ensemble_id | lit }} AND round_id = {{ round_id | lit }} AND {{ chosen }}
QUALIFY {{ horizon | id }} = max({{ horizon | id }}) OVER ()
ORDER BY 1, 2;

-- name: samples
SELECT f.rowid AS _row, 0 AS _group, _bundle, m.weight
FROM internal.outputs f
SEMI JOIN internal.entries USING (_bundle)
JOIN ensemble_members m ON m.round_id = f.round_id AND m.model_id = f.model_id AND m.target = {{ target }}
WHERE m.ensemble_id = {{ ensemble_id | lit }} AND f.round_id = {{ round_id | lit }} AND m.weight > 0
    AND output_type = 'sample' AND {{ chosen }} AND {{ horizon | id }} >= 1
ORDER BY _bundle, {{ scenario | id }}, {{ horizon | id }};
