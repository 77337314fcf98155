-- name: averted
SELECT
    {{ scenario | id }} AS scenario, reference_scenario, paired, n_models, _levels, _averted, _fractions
FROM {{ table }} f
WHERE ensemble_id = {{ ensemble_id | lit }} AND round_id = {{ round_id | lit }} AND {{ chosen }}
QUALIFY {{ horizon | id }} = max({{ horizon | id }}) OVER ()
ORDER BY 1, 2;

-- name: period_totals
SELECT
    {{ scenario | id }}, [{% for level in levels %}_values[list_position(_ids, '{{ level }}')],{% endfor %}],
    list_max(_n_models)
FROM internal.period_totals f
WHERE ensemble_id = {{ ensemble_id | lit }} AND round_id = {{ round_id | lit }} AND {{ chosen }};
