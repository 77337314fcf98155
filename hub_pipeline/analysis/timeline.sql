-- name: dates
SELECT {{ target }}, round_id, {{ origin | id }}::DATE, {{ horizon | id }}, target_end_date, count(*)
FROM internal.outputs f
GROUP BY ALL;
