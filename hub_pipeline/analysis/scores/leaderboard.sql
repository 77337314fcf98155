-- name: scores_of_rounds
SELECT
    round_id, {{ target }} AS _target, {{ scenario }} AS _scenario,
    dense_rank() OVER (ORDER BY {{ columns | columns }} round_id) AS _task, model_id, source,
    {% for name in means %}{{ name }}::DOUBLE AS {{ name }},{% endfor %}
FROM scores f
WHERE round_id IN ({{ rounds | lits }})
ORDER BY round_id, _target, _scenario, _task, source, model_id;

-- name: add_unscored
-- Models that forecast a target but could not be scored are listed too.
INSERT INTO internal.score_totals BY NAME
SELECT *, 0 AS n_forecasts
FROM (
    SELECT round_id, {{ target }} AS _target, {{ scenario }} AS _scenario, model_id, 'submitted' AS source
    FROM internal.forecasts f
    WHERE round_id IN ({{ rounds | lits }})
    UNION
    SELECT round_id, {{ target }}, {{ scenario }}, ensemble_id, 'computed'
    FROM internal.ensembles f
    WHERE round_id IN ({{ rounds | lits }})
    EXCEPT
    SELECT round_id, _target, _scenario, model_id, source FROM internal.score_totals
);
