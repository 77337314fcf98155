-- name: dates
SELECT {{ target }}, round_id, {{ origin | id if origin else "NULL" }}::DATE, {{ horizon | id }}, target_end_date, count(*)
FROM internal.outputs f
GROUP BY ALL;
