-- name: burden
-- Differences are taken within each draw.
WITH totals AS MATERIALIZED (
    SELECT model_id, scenario, 'DALYs' AS measure, entity, input_draw, sum(dalys) AS total
    FROM ({{ dalys }}) GROUP BY ALL
    UNION ALL
    SELECT model_id, scenario, 'deaths', 'all_causes', input_draw, deaths FROM ({{ deaths }})
)
SELECT
    t.model_id, t.measure, t.entity, t.scenario, any_value(r.scenario) AS reference, count(*) AS n_draws,
    {% for name, x in [("total", "t.total"), ("averted", "r.total - t.total"), ("fraction", "1 - t.total / nullif(r.total, 0)")] %}
    [quantile_cont({{ x }}, 0.025), avg({{ x }}), quantile_cont({{ x }}, 0.975)] AS {{ name }},
    {% endfor %}
FROM totals t
LEFT JOIN totals r ON r.scenario = {{ references[:1] | lits }} AND r.scenario <> t.scenario
    AND {{ ["model_id", "measure", "entity", "input_draw"] | same("r", "t") }}
GROUP BY t.model_id, t.measure, t.entity, t.scenario
ORDER BY t.model_id, t.entity <> 'all_causes', t.entity, t.measure, averted[2] NULLS FIRST, t.scenario;
