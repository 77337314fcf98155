-- name: graded
-- Without a vintage, a value counts as known on the day after its period.
SELECT
    *, {{ target }} AS _target, coalesce(as_of, date + 1) AS _day,
    2 * (target_data_type <> 'time-series')::INTEGER + (as_of IS NULL)::INTEGER AS _grade
FROM internal.observations o
WHERE _kind = 'value' AND coalesce(as_of, date) IS NOT NULL AND coalesce(as_of <= _cutoff, true);

-- name: marks
SELECT
    _target, _grade, _day::VARCHAR,
    sum(hash({{ keys | columns }} _free, observation, _is_repeat))::VARCHAR
FROM ({{ graded }})
GROUP BY _target, _grade, _day
QUALIFY _grade = min(_grade) OVER (PARTITION BY _target)
ORDER BY ALL;

-- name: known
-- As for scores, the latest vintage decides, also when it is empty, in conflict or unfinished.
CREATE OR REPLACE TABLE {{ name }} AS
SELECT
    *, 'value' AS _kind, 0 AS _rank, NULL::VARCHAR AS observed_category, NULL::VARCHAR AS _fault,
    NULL::DOUBLE AS _total
FROM (
    SELECT
        {{ keys | columns }} _free,
        arg_max_null(
            CASE WHEN NOT _is_repeat AND coalesce(as_of >= date, true) THEN observation END,
            2 * (_day - DATE '2000-01-01') + (NOT _is_repeat)::INTEGER
        ) AS observation
    FROM ({{ graded }})
    WHERE _day <= {{ day | lit }} AND (
        false {% for name, grade in grades.items() %}OR (_target = {{ name | lit }} AND _grade = {{ grade }}) {% endfor %}
    )
    GROUP BY ALL
)
WHERE observation IS NOT NULL;
