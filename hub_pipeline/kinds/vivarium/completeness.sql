-- name: contents
-- Each metric's labels and draws, and the most seeds that any draw has. That is 0 without seeds.
SELECT *
FROM (
    SELECT
        _bundle AS name, model_id,
        {% for column in ["scenario", "age", "sex", "year"] %}list(DISTINCT "{{ column }}") AS "{{ column }}",{% endfor %}
        if(
            bool_or(_g2[1] IS NOT NULL), list_max(map_values(list_histogram(arg_max(_g1, len(_g1))))), 0
        ) AS n_seeds
    FROM internal.outputs
    GROUP BY ALL
)
JOIN (
    SELECT metric AS name, list_distinct(flatten(list(draws)))::VARCHAR[] AS input_draw
    FROM internal.result_files
    GROUP BY ALL
) USING (name)
ORDER BY name;

-- name: overlaps
-- The sets of one run's metrics that have some task in common.
SELECT DISTINCT list_sort(list(DISTINCT _bundle)) AS metrics
FROM internal.outputs
GROUP BY {{ columns | columns }} model_id
HAVING count(DISTINCT _bundle) > 1
ORDER BY ALL;

-- name: half_of_dalys
-- The latest runs that have only one of YLLs and YLDs, where another run has both.
WITH measures AS (
    SELECT model_id, list(DISTINCT measure) AS found
    FROM internal.outputs
    WHERE measure IN ('ylls', 'ylds')
    GROUP BY ALL
)
SELECT half.model_id, if(half.found[1] = 'ylls', 'ylds', 'ylls'), min(whole.model_id)
FROM measures half JOIN measures whole ON len(half.found) = 1 AND len(whole.found) = 2
WHERE half.model_id IN (SELECT model_id FROM runs WHERE is_latest)
    -- A rejected file has its own message.
    AND half.model_id NOT IN (SELECT model_id FROM submissions WHERE status = 'error')
GROUP BY ALL
ORDER BY ALL;
