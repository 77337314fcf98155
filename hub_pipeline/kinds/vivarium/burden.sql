-- name: burden
-- Differences are taken within each draw. A sum over a project's locations has no model_id.
{% set amount = ["measure", "entity", "branch"] %}
{% set branch %}concat_ws(', ', NULL {% for name in branch_keys %}, {{ (name ~ " ") | lit }} || {{ name | id }}{% endfor %}){% endset %}
WITH of_runs AS MATERIALIZED (
    SELECT t.*, r.project, t.location IS NOT DISTINCT FROM r.location AS is_whole_run
    FROM (
        SELECT
            model_id, location, {{ branch }} AS branch, scenario, 'DALYs' AS measure, entity, input_draw,
            sum(dalys) AS total
        FROM ({{ dalys }}) GROUP BY ALL
        UNION ALL
        SELECT model_id, location, {{ branch }}, scenario, 'deaths', 'all_causes', input_draw, deaths
        FROM ({{ deaths }})
    ) t
    JOIN runs r ON r.model_id = t.model_id AND r.is_latest
),
projects AS ({{ projects }}),
sums AS (
    SELECT
        project, {{ amount | columns }} scenario, input_draw, sum(total ORDER BY location) AS total,
        count(*) = len(any_value(locations)) AS has_every_location
    FROM of_runs JOIN projects USING (project)
    WHERE have_same_years AND is_whole_run AND location IS NOT NULL
    GROUP BY project, {{ amount | columns }} scenario, input_draw
    QUALIFY bool_and(has_every_location) OVER (PARTITION BY project, measure, entity)
),
totals AS MATERIALIZED (FROM of_runs UNION ALL BY NAME FROM sums)
SELECT
    t.project, t.model_id, t.location, {{ amount | columns("t") }} t.scenario,
    any_value(r.scenario) AS reference, count(*) AS n_draws,
    {% for name, x in [("total", "t.total"), ("averted", "r.total - t.total"), ("fraction", "1 - t.total / nullif(r.total, 0)")] %}
    [quantile_cont({{ x }}, 0.025), avg({{ x }}), quantile_cont({{ x }}, 0.975)] AS {{ name }},
    {% endfor %}
FROM totals t
LEFT JOIN totals r ON r.scenario = (SELECT arg_min(scenario, position) FROM internal.reference_scenarios)
    AND r.scenario <> t.scenario
    AND {{ (["project", "model_id", "location", "input_draw"] + amount) | same("r", "t") }}
GROUP BY t.project, t.model_id, t.location, t.is_whole_run, {{ amount | columns("t") }} t.scenario
ORDER BY
    t.model_id NULLS FIRST, t.project, t.is_whole_run DESC, t.location, t.branch, t.entity <> 'all_causes',
    t.entity, t.measure, averted[2] NULLS FIRST, t.scenario;

-- name: projects
-- The projects whose latest runs are of several locations, and of each only once.
-- `have_same_years` is false if two of those runs are known to span different years.
SELECT project, list(location ORDER BY location) AS locations, count(DISTINCT span) < 2 AS have_same_years
FROM runs
LEFT JOIN (
    SELECT model_id, [min(left("year", 4)), max(right("year", 4))] AS span
    FROM internal.draws
    WHERE "year" <> 'all_years'
    GROUP BY model_id
) USING (model_id)
WHERE is_latest AND location IS NOT NULL
GROUP BY project
HAVING count(*) > 1 AND count(DISTINCT lower(location)) = count(*)
ORDER BY project;

-- name: without_location
-- The runs that no sum can hold, where others are summed.
SELECT model_id FROM runs WHERE location IS NULL AND EXISTS ({{ projects }}) ORDER BY ALL;

-- name: missing
SELECT file, message FROM problems
WHERE code IN ('run_has_no_results', 'simulations_missing', 'dalys_lack_measure')
ORDER BY ALL;

-- name: omitted
SELECT DISTINCT metric, reason FROM omitted_metrics SEMI JOIN (FROM runs WHERE is_latest) USING (model_id) ORDER BY ALL;
