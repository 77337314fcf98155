-- name: number
-- Sums in this order are the same however the rows were stored.
CREATE OR REPLACE TABLE memory.numbered AS
SELECT
    round_id, {{ columns | columns }} _target,
    row_number() OVER (PARTITION BY _target ORDER BY {{ columns | columns }} round_id) - 1 AS _task
FROM internal.tasks
WHERE round_id IN ({{ rounds | lits }});

-- name: own_rounds
CREATE OR REPLACE TABLE memory.own_rounds AS SELECT DISTINCT model_id, round_id FROM scores WHERE source = 'computed';

-- name: one_for_each_model
-- A file under the id of one of our models is its published copy. The copy is ranked only in rounds
-- in which the model itself has no score, so publishing a forecast changes no ranking.
SELECT * REPLACE (
    CASE WHEN model_id IN (SELECT model_id FROM memory.own_rounds) THEN 'computed' ELSE source END AS source
)
FROM scores f
WHERE source = 'computed'
    OR NOT EXISTS (FROM memory.own_rounds o WHERE o.model_id = f.model_id AND o.round_id = f.round_id);

-- name: scores
SELECT
    f.*, source = 'submitted' AND s.timing IS NOT DISTINCT FROM 'late' AS is_late,
    source = 'submitted' AND s.timing IS NOT DISTINCT FROM 'revised' AS is_revised
FROM ({{ ranked }}) f
LEFT JOIN (
    SELECT model_id, round_id, min(timing) AS timing FROM submissions
    WHERE timing <> 'on_time' AND status <> 'error' GROUP BY ALL
) s
    ON s.model_id = f.model_id AND s.round_id = f.round_id
WHERE f.round_id IN ({{ rounds | lits }}) AND {{ target }} = {{ name | lit }} {{ "AND NOT (is_late OR is_revised)" if not with_late }};

-- name: rows
SELECT
    _task, source, model_id, compared_wis, compared_wis_log, is_late, is_revised, is_narrowed,
    wis IS NOT NULL AND compared_wis IS NULL AS is_unlike,
    {% for name in metrics %}{{ name }}::DOUBLE AS {{ name }},{% endfor %}
FROM ({{ compared }}) f
JOIN (FROM memory.numbered WHERE _target = {{ name | lit }}) t ON {{ (["round_id"] + columns) | same("f", "t") }};
