-- name: on_like_levels
-- WIS depends on the levels. Where a task's forecasts differ in them, each is taken on the levels that
-- the task requires. Any that still differs from most of the teams' models is not compared.
{% set task = ["round_id"] + columns %}
WITH scored AS NOT MATERIALIZED ({{ scores }}),
mixed AS (
    SELECT {{ task | columns }} FROM scored GROUP BY ALL HAVING min(quantile_levels) <> max(quantile_levels)
),
usual AS (
    SELECT {{ task | columns }} coalesce(required_levels, quantile_levels) AS _levels
    FROM scored s SEMI JOIN mixed m ON {{ task | same("s", "m") }}
    WHERE quantile_levels IS NOT NULL
    GROUP BY {{ task | columns }} _levels
    QUALIFY 1 = row_number() OVER (
        PARTITION BY {{ task | map("id") | join(", ") }}
        ORDER BY count(*) FILTER (source <> 'computed') DESC, length(_levels) DESC, _levels
    )
)
SELECT
    s.*,
    {% for score in ["wis", "wis_log"] %}
    CASE
        WHEN u._levels IS NULL OR u._levels = quantile_levels THEN {{ score }}
        WHEN u._levels = required_levels THEN {{ score }}_required
    END AS compared_{{ score }},
    {% endfor %}
    coalesce(u._levels <> quantile_levels AND u._levels = required_levels, false) AS is_narrowed
FROM scored s LEFT JOIN usual u ON {{ task | same("s", "u") }};
