-- name: quantiles
-- The extremes alone give no score.
SELECT model_id, round_id, {{ columns | columns }} {{ target }} AS _target, _ids, _values
FROM internal.forecasts f
WHERE round_id = {{ round_id | lit }} AND output_type = 'quantile' AND {{ covered }}
    AND (len(_ids) > 2 OR _ids[1] NOT IN ('0', '1') OR _ids[-1] NOT IN ('0', '1'));
