-- name: burden
WITH totals AS MATERIALIZED (
    SELECT model_id, scenario, entity, input_draw, sum(dalys) AS dalys FROM ({{ totals }}) GROUP BY ALL
)
SELECT
    t.model_id, t.entity, t.scenario, count(*) AS n_draws,
    {% for name, x in [("dalys", "t.dalys"), ("averted", "r.dalys - t.dalys")] %}
    avg({{ x }}) AS {{ name }}, quantile_cont({{ x }}, [0.025, 0.975]) AS {{ name }}_interval,
    {% endfor %}
FROM totals t
LEFT JOIN totals r ON r.scenario = {{ references[:1] | lits }} AND r.scenario <> t.scenario
    AND {{ ["model_id", "entity", "input_draw"] | same("r", "t") }}
GROUP BY t.model_id, t.entity, t.scenario
ORDER BY t.model_id, t.entity <> 'all_causes', t.entity, averted NULLS FIRST, t.scenario;
