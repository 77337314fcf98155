-- Researchers' views of Vivarium results. Like all views, they use only SQL that DuckDB 1.x reads.
-- That rules out WITH, which early 1.4 releases cannot follow, so subqueries are named by `set`.

-- name: draws
SELECT
    model_id, {{ columns | columns }}
    unnest(_g1) AS input_draw, unnest(_n_seeds) AS n_seeds, unnest(_values) AS "value"
FROM internal.draws;

-- name: shaped_draws
-- A row's *shape* has one bit for each stratum that it is split by.
SELECT
    *,
    0 {% for name, total in totals.items() %}
    + CASE WHEN {{ name | id }} IS NULL OR {{ name | id }} = {{ total | lit }}
        {% if name == "year" %}OR "year" = _span{% endif %} THEN 0 ELSE {{ 2 ** loop.index0 }} END
    {% endfor %} AS _shape
FROM draws
JOIN (
    -- The range of years that covers a whole run is its total.
    SELECT
        model_id,
        CASE WHEN bool_or("year" = {{ totals.year | lit }}) THEN {{ totals.year | lit }}
            ELSE min(left("year", 4)) || '_through_' || max(right("year", 4)) END AS _span
    FROM internal.draws
    GROUP BY model_id
) AS spans USING (model_id);

-- name: rate_draws
{% set strata = totals | list %}
{% set counts %}(SELECT * FROM ({{ shaped }}) AS s WHERE measure <> 'person_time'){% endset %}
-- Person-time by state, summed to each shape that some count has and that it can be summed to.
{% set states %}(
    SELECT
        p.model_id, p.scenario, p.input_draw, p.n_seeds, c._shape, p._shape AS _own_shape,
        {% for name in strata %}
        CASE WHEN c._shape & {{ 2 ** loop.index0 }} > 0 THEN p.{{ name | id }} END AS {{ name | id }},
        {% endfor %}
        p.entity_type, p.entity, p.sub_entity, sum(p."value") AS person_time
    FROM ({{ shaped }}) AS p
    JOIN (SELECT DISTINCT model_id, _shape FROM {{ counts }}) AS c
        ON c.model_id = p.model_id AND c._shape & p._shape = c._shape
    WHERE p.measure = 'person_time'
    GROUP BY ALL
){% endset %}
-- A file may hold totals beside their parts. Only the coarsest rows count.
{% set coarsest %}(
    SELECT * FROM {{ states }}
    QUALIFY _own_shape = min(_own_shape) OVER (
        PARTITION BY model_id, scenario, input_draw, _shape, {{ strata | columns }} entity_type, entity
    )
){% endset %}
-- Each entity's states share out the same population, so only one entity may be summed.
{% set entities %}(
    SELECT
        model_id, scenario, input_draw, n_seeds, _shape, {{ strata | columns }} entity_type, entity,
        sum(person_time) AS person_time
    FROM {{ coarsest }}
    GROUP BY ALL
){% endset %}
{% set population %}(
    SELECT
        model_id, scenario, input_draw, n_seeds, _shape, {{ strata | columns }}
        max(person_time) AS person_time
    FROM {{ entities }}
    GROUP BY ALL
){% endset %}
{% macro under(table) %}
    {{ ["model_id", "scenario", "input_draw", "n_seeds", "_shape"] | same("c", table) }}
    {% for name in strata %}
    AND {{ table }}.{{ name | id }} IS NOT DISTINCT FROM
        CASE WHEN c._shape & {{ 2 ** loop.index0 }} > 0 THEN c.{{ name | id }} END
    {% endfor %}
{% endmacro %}
SELECT *, "value" / nullif(person_time, 0) AS rate
FROM (
    SELECT
        c.*,
        CASE WHEN c.measure = 'transition_count' THEN s.person_time
            ELSE coalesce(e.person_time, p.person_time) END AS person_time
    FROM {{ counts }} AS c
    LEFT JOIN {{ coarsest }} AS s ON {{ under("s") }} AND s.entity_type = c.entity_type
        AND s.entity = c.entity AND s.sub_entity = split_part(c.sub_entity, '__to__', 1)
    LEFT JOIN {{ entities }} AS e ON {{ under("e") }} AND e.entity_type = c.entity_type
        AND e.entity = c.entity
    LEFT JOIN {{ population }} AS p ON {{ under("p") }}
) AS joined;

-- name: rates
SELECT model_id, {{ columns | columns }} {{ summary("rate") }}
FROM rate_draws
WHERE measure NOT IN ('first_moment', 'second_moment')
GROUP BY ALL;

-- name: daly_draws
{% set strata = totals | list %}
{% set burden %}(SELECT * FROM ({{ shaped }}) AS s WHERE measure IN ('ylls', 'ylds')){% endset %}
-- DALYs are given for every shape that both measures can be summed to.
{% set shapes %}(
    SELECT DISTINCT l.model_id, l._shape & d._shape AS _shape
    FROM (SELECT DISTINCT model_id, _shape FROM {{ burden }} WHERE measure = 'ylls') AS l
    JOIN (SELECT DISTINCT model_id, _shape FROM {{ burden }} WHERE measure = 'ylds') AS d USING (model_id)
){% endset %}
{% set sums %}(
    SELECT
        b.model_id, b.scenario, b.input_draw, b.n_seeds, b._shape AS _own_shape,
        {% for name, total in totals.items() %}
        CASE WHEN s._shape & {{ 2 ** loop.index0 }} > 0 THEN b.{{ name | id }}
            ELSE {{ "b._span" if name == "year" else total | lit }} END AS {{ name | id }},
        {% endfor %}
        b.measure, b.entity_type, b.entity, sum(b."value") AS "value"
    FROM {{ burden }} AS b JOIN {{ shapes }} AS s ON s.model_id = b.model_id AND s._shape & b._shape = s._shape
    GROUP BY ALL
){% endset %}
{% set stratum %}model_id, scenario, input_draw, n_seeds, {{ strata | columns }}{% endset %}
{% set causes %}(
    SELECT * FROM {{ sums }}
    QUALIFY _own_shape = min(_own_shape) OVER (PARTITION BY {{ stratum }} measure, entity_type, entity)
){% endset %}
-- A reported all_causes already holds the causes, so it is used instead of their sum.
{% set with_total %}(
    SELECT {{ stratum }} measure, entity_type, entity, "value" FROM {{ causes }} WHERE entity <> 'all_causes'
    UNION ALL
    SELECT
        {{ stratum }} measure, 'cause', 'all_causes',
        coalesce(
            max("value") FILTER (WHERE entity = 'all_causes'),
            sum("value") FILTER (WHERE entity_type = 'cause')
        )
    FROM {{ causes }}
    GROUP BY {{ stratum }} measure
){% endset %}
{% set finished %}(
    SELECT * FROM {{ with_total }}
    WINDOW one_draw AS (PARTITION BY {{ strata | columns }} model_id, scenario, input_draw, n_seeds)
    QUALIFY min(measure) OVER one_draw <> max(measure) OVER one_draw
){% endset %}
SELECT
    {{ stratum }} entity_type, entity,
    coalesce(sum("value") FILTER (WHERE measure = 'ylls'), 0) AS ylls,
    coalesce(sum("value") FILTER (WHERE measure = 'ylds'), 0) AS ylds,
    sum("value") AS dalys
FROM {{ finished }}
GROUP BY ALL;

-- name: dalys
SELECT model_id, scenario, {{ totals | columns }} entity_type, entity, {{ summary("dalys") }}
FROM daly_draws
GROUP BY ALL;

-- name: exposures
{% set exposure %}model_id, scenario, {{ totals | columns }} entity_type, entity, sub_entity{% endset %}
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
