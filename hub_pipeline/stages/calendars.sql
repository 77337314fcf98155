-- name: dates
-- A late or a revised file says nothing about a closed round, unless the round has no other.
SELECT * EXCLUDE (is_on_time)
FROM (
    SELECT
        {{ target }} AS target, round_id, {{ origin | id if origin else "NULL" }}::DATE, {{ horizon | id }},
        target_end_date, count(*), _bundle IN (SELECT _bundle FROM internal.entries WHERE NOT is_late) AS is_on_time
    FROM internal.outputs f
    GROUP BY ALL
)
{% if only_on_time %}WHERE is_on_time{% else %}QUALIFY is_on_time = max(is_on_time) OVER (PARTITION BY target, round_id){% endif %};
