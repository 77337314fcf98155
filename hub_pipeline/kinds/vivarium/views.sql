-- Researchers' views of Vivarium results. Like all views, they use only SQL that DuckDB 1.x reads.
-- That rules out WITH, which early 1.4 releases cannot follow, so subqueries are named by `set`.

-- name: draws
SELECT
    model_id, {{ columns | columns }}
    unnest(_g1) AS input_draw, unnest(_n_seeds) AS n_seeds, unnest(_values) AS "value"
FROM internal.draws;

-- name: shaped_tasks
-- A task's *shape* has one bit for each stratum that it is split by.
SELECT
    *,
    0 {% for name, total in totals.items() %}
    + CASE WHEN {{ name | id }} IS NULL OR {{ name | id }} = {{ total | lit }}
        {% if name in own_totals %}OR {{ name | id }} = {{ own_totals[name] }}{% endif %} THEN 0 ELSE {{ 2 ** loop.index0 }} END
    {% endfor %} AS _shape
FROM internal.draws
JOIN (
    -- The range of years that covers a whole run is its total.
    SELECT
        model_id,
        CASE WHEN bool_or("year" = {{ totals.year | lit }}) THEN {{ totals.year | lit }}
            ELSE min(left("year", 4)) || '_through_' || max(right("year", 4)) END AS _span
    FROM internal.draws
    GROUP BY model_id
) AS spans USING (model_id)
LEFT JOIN (SELECT model_id, location AS _location FROM runs) AS places USING (model_id)
WHERE {{ condition }};

-- name: coarsened_draws
-- The draws of some tasks, labelled for each of the wanted shapes that they can be summed to.
-- A file may hold totals beside their parts, and then only the coarsest tasks count.
SELECT
    model_id, {{ simulation | columns }} _shape, {{ totals | columns }} measure, entity_type, entity, sub_entity,
    unnest(_g1) AS input_draw, unnest(_n_seeds) AS n_seeds, unnest(_values) AS "value"
FROM (
    SELECT * FROM (
        SELECT
            t.* EXCLUDE ({{ totals | columns }} _shape), w._shape, t._shape AS _own_shape
            {% for name, total in totals.items() %},
            CASE WHEN w._shape & {{ 2 ** loop.index0 }} > 0 THEN {{ "a.whole" if name == "age" else "t." ~ name | id }}
                ELSE {{ "t." ~ own_totals[name] if name in own_totals else total | lit }} END AS {{ name | id }}
            {% endfor %}
        FROM ({{ tasks }}) AS t
        JOIN ({{ shapes }}) AS w ON w.model_id = t.model_id AND w._shape & t._shape = w._shape
        -- Age is the first bit of a shape.
        JOIN internal.age_sums AS a ON a._bundle = t._bundle AND a.measure = t.measure
            AND a.part = t.age AND (w._shape & 1 = 0) = (a.whole = {{ totals.age | lit }})
    ) AS relabelled
    QUALIFY _own_shape = min(_own_shape) OVER (
        PARTITION BY model_id, {{ simulation | columns }} _shape, {{ totals | columns }} measure, entity_type, entity
    )
) AS coarsest;

-- name: finished_in_all
-- The simulations that have all of some measures, and their draws that are finished, with equally
-- many seeds, in every metric of those. A sum over fewer metrics would be too small.
{% set tasks %}
    SELECT * FROM internal.draws
    WHERE measure IN ({{ measures | lits }})
        AND model_id NOT IN (SELECT model_id FROM omitted_metrics WHERE measure IN ({{ measures | lits }}))
{% endset %}
SELECT *
FROM (
    SELECT model_id, input_draw, n_seeds
    FROM (
        SELECT model_id, _n_metrics, unnest(_g1) AS input_draw, unnest(_n_seeds) AS n_seeds
        FROM (
            SELECT
                model_id, count(*) OVER (PARTITION BY model_id) AS _n_metrics,
                any_value(_g1) AS _g1, any_value(_n_seeds) AS _n_seeds
            FROM ({{ tasks }}) AS t
            GROUP BY _bundle, model_id, measure
        ) AS metrics
    ) AS their_draws
    GROUP BY model_id, input_draw, n_seeds, _n_metrics
    HAVING count(*) = _n_metrics
) AS whole_draws
JOIN (
    SELECT {{ simulation | columns }} model_id FROM ({{ tasks }}) AS t
    GROUP BY ALL
    HAVING count(DISTINCT measure) = {{ measures | length }}
) AS whole_simulations USING (model_id);

-- name: total_shapes
-- No stratum at all; and the location alone, if every metric among some tasks is split by that.
SELECT DISTINCT model_id, unnest([0, _bits & {{ location_bit }}]) AS _shape
FROM (
    SELECT model_id, bit_and(_bits) AS _bits
    FROM (SELECT model_id, bit_or(_shape) AS _bits FROM ({{ tasks }}) AS t GROUP BY model_id, _bundle, measure) AS m
    GROUP BY model_id
) AS runs;

-- name: rate_draws
{% set counts = shaped("measure <> 'person_time'") %}
{% set stratum = ["model_id", "input_draw", "n_seeds", "_shape"] + simulation %}
{% set states %}
    SELECT {{ stratum | columns }} {{ totals | columns }} entity_type, entity, sub_entity,
        sum("value") AS person_time
    FROM ({{ coarsened(
        shaped("measure = 'person_time'"), "SELECT DISTINCT model_id, _shape FROM (" ~ counts ~ ") AS c"
    ) }}) AS p
    GROUP BY ALL
{% endset %}
-- Each entity's states share out the same population, so only one entity may be summed.
{% set entities %}
    SELECT {{ stratum | columns }} {{ totals | columns }} entity_type, entity,
        sum(person_time) AS person_time
    FROM ({{ states }}) AS s
    GROUP BY ALL
{% endset %}
{% set population %}
    SELECT {{ stratum | columns }} {{ totals | columns }} max(person_time) AS person_time
    FROM ({{ entities }}) AS e
    -- The entity with the most time may be one that was left out.
    WHERE model_id NOT IN (SELECT model_id FROM omitted_metrics WHERE measure = 'person_time')
    GROUP BY ALL
{% endset %}
{% macro under(table) %}
    {{ (stratum + totals | list) | same("c", table) }}
{% endmacro %}
SELECT *, "value" / nullif(person_time, 0) AS rate
FROM (
    SELECT
        c.*,
        CASE WHEN c.measure = 'transition_count' THEN s.person_time
            ELSE coalesce(e.person_time, p.person_time) END AS person_time
    FROM (
        SELECT
            model_id, {{ columns | columns }} _shape,
            unnest(_g1) AS input_draw, unnest(_n_seeds) AS n_seeds, unnest(_values) AS "value"
        FROM ({{ counts }}) AS t
    ) AS c
    LEFT JOIN ({{ states }}) AS s ON {{ under("s") }} AND s.entity_type = c.entity_type
        AND s.entity = c.entity AND s.sub_entity = split_part(c.sub_entity, '__to__', 1)
    LEFT JOIN ({{ entities }}) AS e ON {{ under("e") }} AND e.entity_type = c.entity_type
        AND e.entity = c.entity
    LEFT JOIN ({{ population }}) AS p ON {{ under("p") }}
) AS joined;

-- name: rates
SELECT model_id, {{ columns | columns }} {{ summary("rate") }}
FROM rate_draws
WHERE measure NOT IN ('first_moment', 'second_moment')
GROUP BY ALL;

-- name: daly_draws
{% set measures = ["ylls", "ylds"] %}
{% set stratum %}model_id, {{ simulation | columns }} {{ totals | columns }} input_draw{% endset %}
-- DALYs are given for every shape that both measures can be summed to.
{% set shapes %}
    {% if is_total %}
    {{ total_shapes(shaped("measure IN ('ylls', 'ylds')")) }}
    {% else %}
    SELECT DISTINCT model_id, ylls._shape & ylds._shape AS _shape
    FROM (SELECT DISTINCT model_id, _shape FROM ({{ shaped("measure = 'ylls'") }}) AS t) AS ylls
    JOIN (SELECT DISTINCT model_id, _shape FROM ({{ shaped("measure = 'ylds'") }}) AS t) AS ylds
        USING (model_id)
    {% endif %}
{% endset %}
SELECT
    {{ stratum }}, coalesce(entity_type, 'cause') AS entity_type,
    coalesce(entity, 'all_causes') AS entity, ylls, ylds, ylls + ylds AS dalys
FROM (
    SELECT
        {{ stratum }}, entity_type, entity
        -- A reported all_causes already holds the causes, so it is used instead of their sum.
        {% for measure in measures %},
        coalesce(
            sum("value") FILTER (WHERE measure = '{{ measure }}' AND entity = 'all_causes'),
            sum("value") FILTER (WHERE measure = '{{ measure }}' AND entity_type = 'cause'),
            sum("value") FILTER (WHERE measure = '{{ measure }}'),
            0
        ) AS {{ measure }}
        {% endfor %}
    FROM ({{ coarsened(shaped("measure IN ('ylls', 'ylds')"), shapes) }}) AS burden
    SEMI JOIN ({{ finished(measures) }}) AS finished
        ON {{ (["model_id", "input_draw", "n_seeds"] + simulation) | same("burden", "finished") }}
    GROUP BY GROUPING SETS (({{ stratum }}, entity_type, entity), ({{ stratum }}))
) AS sums
WHERE entity IS DISTINCT FROM 'all_causes';

-- name: total_deaths
{% set tasks = shaped("measure = 'deaths'") %}
SELECT
    model_id, {{ simulation | columns }} location, input_draw,
    coalesce(
        sum("value") FILTER (WHERE entity = 'all_causes'),
        sum("value") FILTER (WHERE entity_type = 'cause'),
        sum("value")
    ) AS deaths
FROM ({{ coarsened(tasks, total_shapes(tasks)) }}) AS d
SEMI JOIN ({{ finished(["deaths"]) }}) AS finished USING (model_id, input_draw, n_seeds)
GROUP BY ALL;

-- name: dalys
SELECT model_id, {{ simulation | columns }} {{ totals | columns }} entity_type, entity, {{ summary("dalys") }}
FROM daly_draws
GROUP BY ALL;

-- name: daly_contrasts
{% set cause = ["model_id", "entity_type", "entity"] + branch_keys + totals | list %}
SELECT
    {{ simulation | reject("in", cause) | columns("s") }} {{ cause | columns("s") }}
    r.scenario AS reference_scenario, {{ summary("r.dalys - s.dalys") }}
FROM daly_draws AS s
JOIN daly_draws AS r ON {{ (cause + ["input_draw"]) | same("s", "r") }} AND r.scenario <> s.scenario
WHERE r.scenario IN (SELECT scenario FROM internal.reference_scenarios)
GROUP BY ALL;

-- name: prevalence
-- Time without a state is no part of the sum, as it may be the entity's total.
{% set entity %}model_id, {{ simulation | columns }} {{ totals | columns }} entity_type, entity{% endset %}
SELECT {{ entity }}, sub_entity, {{ summary("_share") }}
FROM (
    SELECT * FROM (
        SELECT *, "value" / nullif(sum("value") OVER draw, 0) AS _share, count(*) OVER draw AS _n_states
        FROM draws
        WHERE measure = 'person_time' AND sub_entity <> 'not_applicable'
        WINDOW draw AS (PARTITION BY {{ entity }}, input_draw, n_seeds)
    ) AS shares
    -- An entity's states may lie in several metrics, and a draw must be finished in them all.
    QUALIFY _n_states = max(_n_states) OVER (PARTITION BY {{ entity }})
) AS whole_draws
GROUP BY ALL;

-- name: exposures
{% set exposure %}model_id, {{ simulation | columns }} {{ totals | columns }} entity_type, entity, sub_entity{% endset %}
{% set moments %}(
    SELECT
        {{ exposure }}, input_draw,
        max(rate) FILTER (WHERE measure = 'first_moment') AS first_moment,
        max(rate) FILTER (WHERE measure = 'second_moment') AS second_moment
    FROM rate_draws
    WHERE measure IN ('first_moment', 'second_moment')
    GROUP BY ALL
){% endset %}
{% set statistics %}(
    SELECT {{ exposure }}, 'mean' AS statistic, first_moment AS x FROM {{ moments }}
    UNION ALL
    -- Rounding can take a variance of zero just below it.
    SELECT {{ exposure }}, 'sd', sqrt(greatest(second_moment - first_moment * first_moment, 0))
    FROM {{ moments }}
    WHERE first_moment IS NOT NULL AND second_moment IS NOT NULL
){% endset %}
SELECT {{ exposure }}, statistic, {{ summary("x") }} FROM {{ statistics }} GROUP BY ALL;

-- name: summary
avg({{ of }}) AS "mean",
quantile_cont({{ of }}, 0.025) AS "lower",
quantile_cont({{ of }}, 0.975) AS "upper",
count({{ of }}) AS n_draws;
