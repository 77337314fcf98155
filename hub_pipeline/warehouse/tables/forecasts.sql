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
SELECT ensemble_id AS model_id, round_id, {{ columns | columns }} output_type, _ids, _values
FROM internal.ensembles
UNION ALL
SELECT model_id, round_id, {{ columns | columns }} output_type, _ids, _values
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
FROM internal.outputs;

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
