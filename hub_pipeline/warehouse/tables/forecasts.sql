-- These are stored in the warehouse, so they use only SQL that DuckDB 1.x reads.

-- name: forecasts
SELECT
    _bundle, model_id, round_id, {{ columns | columns }} output_type, _ids, _values,
    'submitted' AS source
FROM internal.outputs
WHERE output_type <> 'sample'
UNION ALL
SELECT _bundle, model_id, round_id, {{ columns | columns }} output_type, _ids, _values, 'samples'
FROM internal.derived;

-- name: computed
SELECT ensemble_id AS model_id, round_id, {{ columns | columns }} output_type, _ids, _values, _n_models
FROM internal.ensembles
UNION ALL
SELECT model_id, round_id, {{ columns | columns }} output_type, _ids, _values, NULL
FROM internal.baselines;

-- name: flat_baseline
SELECT
    model_id, round_id, {{ columns | columns }} 'computed' AS source,
    unnest(CAST(_ids AS DOUBLE[])) AS quantile_level, unnest(_values) AS "value"
FROM internal.baselines;

-- name: model_output
SELECT
    model_id, round_id, {{ columns | columns }} output_type,
    unnest(_ids) AS output_type_id,
    {% for name in id_columns %}unnest(_g{{ loop.index }}) AS {{ name | id }},{% endfor %}
    unnest(_values) AS "value"
FROM internal.todays_outputs;

-- name: quantiles
SELECT
    model_id, round_id, {{ columns | columns }} source,
    unnest(CAST(_ids AS DOUBLE[])) AS quantile_level, unnest(_values) AS "value"
FROM internal.forecasts
WHERE output_type = 'quantile';

-- name: cdfs
SELECT
    model_id, round_id, {{ columns | columns }} source, output_type,
    unnest(_ids) AS output_type_id, unnest(_values) AS "value"
FROM internal.forecasts
WHERE output_type = 'cdf';

-- name: ensemble
SELECT
    ensemble_id, round_id, {{ columns | columns }} output_type,
    unnest(_ids) AS output_type_id, unnest(_values) AS "value", unnest(_n_models) AS n_models
    {% for name in id_columns %}, NULL::BIGINT AS {{ name | id }}{% endfor %}
FROM internal.ensembles
UNION ALL
SELECT
    ensemble_id, round_id, {{ columns | columns }} output_type, unnest(_ids), unnest(_values), n_models
    {% for name in id_columns %}, unnest(_g{{ loop.index }}){% endfor %}
FROM internal.pooled;

-- name: with_weeks_of_ids
-- A peak-timing row is about the week that its id names.
SELECT * FROM ({{ rows }}) AS r WHERE output_type <> 'cdf'
UNION ALL
SELECT r.* REPLACE (
    coalesce(r.target_end_date, w.week_end) AS target_end_date,
    coalesce(r.week_label, w.label) AS week_label
)
FROM ({{ rows }}) AS r LEFT JOIN internal.weeks AS w ON w.label = r.output_type_id
WHERE output_type = 'cdf';

-- name: model_out_tbl
-- Where the hub has also submitted one of our models, its own is given.
{% macro rows(table, id_column) %}
SELECT
    {{ id_column }} AS model_id, {{ task_ids | columns }} output_type, "value",
    {% if id_columns %}
    CASE WHEN output_type = 'sample' AND output_type_id IS NULL
        THEN concat_ws('-', {{ id_columns | columns }} NULL) ELSE output_type_id END
    {% else %}output_type_id{% endif %} AS output_type_id
FROM {{ table }} AS r
{% endmacro %}
{% macro unless_submitted(id_column) %}
WHERE NOT EXISTS (
    SELECT 1 FROM submissions AS s
    WHERE s.model_id = r.{{ id_column }} AND s.round_id = r.round_id AND s.status <> 'error'
)
{% endmacro %}
{{ rows("model_output", "model_id") }}
UNION ALL
{{ rows("ensemble", "ensemble_id") }} {{ unless_submitted("ensemble_id") }}
UNION ALL
SELECT model_id, {{ task_ids | columns }} output_type, unnest(_values), unnest(_ids)
FROM internal.baselines AS r {{ unless_submitted("model_id") }};
