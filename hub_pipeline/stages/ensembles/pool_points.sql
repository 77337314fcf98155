-- name: drop_partial_means
-- The mean of some of a pool's members is not the pool's mean.
DELETE FROM internal.ensembles m
USING (
    SELECT round_id, {{ columns | columns }} list_max(_n_models) AS _n
    FROM internal.ensembles
    WHERE ensemble_id = {{ ensemble.id | lit }} AND round_id IN ({{ rounds | lits }}) AND output_type = 'quantile'
) q
WHERE m.ensemble_id = {{ ensemble.id | lit }} AND m.output_type = 'mean' AND m._n_models[1] < q._n
    AND {{ (["round_id"] + columns) | same("m", "q") }}
RETURNING round_id;

-- name: medians_of_pool
-- The members' medians do not give the mixture's median, but its quantiles do.
UPDATE internal.ensembles m
SET _values = [q._median]
FROM (
    SELECT round_id, {{ columns | columns }} _values[list_position(_ids, '0.5')] AS _median
    FROM internal.ensembles
    WHERE ensemble_id = {{ ensemble.id | lit }} AND round_id IN ({{ rounds | lits }}) AND output_type = 'quantile'
) q
WHERE m.ensemble_id = {{ ensemble.id | lit }} AND m.round_id IN ({{ rounds | lits }})
    AND m.output_type = 'median' AND q._median IS NOT NULL
    AND {{ (["round_id"] + columns) | same("m", "q") }};
