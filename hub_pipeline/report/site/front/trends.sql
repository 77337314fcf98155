-- name: of_round
SELECT
    [{% for name in dimensions %}f.{{ name | id }}::VARCHAR,{% endfor %}]::VARCHAR[] AS labels,
    target_end_date, start_value, start_date, start_source, start_observation, p_above, p_below
FROM trends f
WHERE ensemble_id = ? AND round_id = ? AND {{ target }} = ? AND target_end_date > start_date;

-- name: record
-- The earlier forecasts that looked as far ahead of their round as one of this round does.
WITH own AS (
    SELECT *, {{ ("f." ~ (horizon | id)) if horizon else "target_end_date - TRY_CAST(round_id AS DATE)" }} AS _lead
    FROM trends f WHERE ensemble_id = $1 AND {{ target }} = $3
),
alike AS (
    FROM own
    WHERE round_id < $2 AND observation IS NOT NULL AND target_end_date > start_date
        AND _lead = (SELECT max(_lead) FROM own WHERE round_id = $2 AND target_end_date = $4)
)
{% for direction, probability, sign in [("rise", "p_above", ">"), ("fall", "p_below", "<")] %}
SELECT '{{ direction }}', count(*) FILTER (observation {{ sign }} start_value), count(*), count(DISTINCT round_id)
FROM alike WHERE {{ probability }} >= {{ likely }}
{{ "UNION ALL" if not loop.last }}
{% endfor %}
ORDER BY 1 DESC;
