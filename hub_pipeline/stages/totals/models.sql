-- name: rounds_of_files
SELECT DISTINCT _bundle, round_id FROM internal.outputs WHERE _bundle IN ({{ bundles | lits }}) ORDER BY ALL;

-- name: cumulative_quantiles
SELECT _bundle, model_id, round_id, {{ schema.columns | columns }} {{ target }} AS _target, _ids, _values
FROM internal.all_forecasts f
WHERE _bundle = {{ bundle | lit }} AND output_type = 'quantile' AND {{ target }} IN ({{ targets.cumulative | lits }})
    AND {{ schema.horizon | id }} IN ({{ targets.last_horizons | lits }});

-- name: gaps
-- For each incident target of a file, the series that have no total, and whether any lacks effects.
{% set labels = schema.series_columns | reject("in", schema.target_name_columns) | list %}
{% macro series(table, name, condition="true") %}
SELECT DISTINCT model_id, {{ labels | columns }} {{ name }} AS _target
FROM internal.{{ table }} f WHERE _bundle = {{ bundle | lit }} AND {{ condition }}
{% endmacro %}
{% set incident_name %}
CASE WHEN {{ target }} IN ({{ targets.cumulative | lits }}) THEN 'inc ' || substr({{ target }}, 5) ELSE {{ target }} END
{% endset %}
SELECT
    s.model_id, s._target AS target, list_contains([{{ targets.incident | lits }}]::VARCHAR[], s._target) AS is_summed,
    count(*) - count(t.model_id) AS n_without_total,
    count(e.model_id) = 0 AND count(DISTINCT t.{{ schema.scenario | id }}) > 1 AS lacks_effects
FROM ({{ series("outputs", incident_name, (schema.horizon | id) ~ " IS NOT NULL") }}) s
LEFT JOIN ({{ series("model_totals", target) }}) t ON {{ (labels + ["_target"]) | same("s", "t") }}
LEFT JOIN ({{ series("model_effects", target) }}) e ON {{ (labels + ["_target"]) | same("s", "e") }}
WHERE starts_with(s._target, 'inc ')
GROUP BY s.model_id, s._target
ORDER BY ALL;
