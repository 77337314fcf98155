-- name: on_time
(model_id, round_id) NOT IN (
    SELECT (model_id, round_id) FROM submissions WHERE timing <> 'on_time' AND status <> 'error'
);

-- name: rounds_with_team_scores
SELECT DISTINCT round_id FROM scores f
WHERE source = 'submitted' AND model_id NOT IN ({{ (own_ids + [""]) | lits }}) AND {{ covered }}
    {% if not with_late %}AND {{ on_time }}{% endif %}
ORDER BY round_id;

-- name: calibration
INSERT INTO calibration BY NAME
WITH patterns AS (
    SELECT {{ target }} AS target, model_id, quantile_levels, at_or_below, count(*) AS n
    FROM ({{ ranked }}) f
    WHERE quantile_levels IS NOT NULL AND round_id IN ({{ scope.rounds | lits }}) AND {{ covered }}
    {% if not scope.late %}AND (source = 'computed' OR {{ on_time }}){% endif %}
    GROUP BY ALL
),
levels AS (
    SELECT
        target, model_id, n, unnest(string_split(quantile_levels, ' '))::DOUBLE AS quantile_level,
        unnest(string_split(at_or_below, '')) = '1' AS is_below
    FROM patterns
)
SELECT
    {{ scope.name | lit }} AS evaluation, target, model_id, quantile_level, sum(n) AS n_forecasts,
    sum(n * is_below::INTEGER) / sum(n) AS share_below
FROM levels
SEMI JOIN (FROM evaluations WHERE evaluation = {{ scope.name | lit }} AND by_column IS NULL) USING (target, model_id)
GROUP BY ALL
ORDER BY ALL;
