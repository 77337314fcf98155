-- name: quantiles
SELECT model_id, round_id, {{ columns | columns }} {{ target }} AS _target, _ids, _values
FROM internal.forecasts f
WHERE round_id = ? AND output_type = 'quantile' AND {{ covered }}
    AND NOT list_has_all(['0', '1'], _ids);
