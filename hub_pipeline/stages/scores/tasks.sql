-- name: gather
CREATE OR REPLACE TABLE memory.open_tasks AS
SELECT DISTINCT *, {{ target }} AS _target
FROM (
    {% for table in ["outputs", "derived", "computed"] %}
    SELECT round_id, {{ columns | columns }} FROM internal.{{ table }} WHERE round_id IN ({{ stale | lits }})
    {{ "UNION ALL" if not loop.last }}
    {% endfor %}
) f
UNION ALL
SELECT round_id, {{ columns | columns }} _target FROM internal.tasks WHERE round_id IN ({{ kept | lits }});

-- name: to_shares
-- A share needs a count for every part that was forecast, and no count beyond those.
CREATE OR REPLACE TABLE memory.tasks AS
SELECT * EXCLUDE (has_parts, _sum, _is_whole, _why) REPLACE (
    CASE WHEN has_parts IS NULL THEN observation
        WHEN _why IS NULL THEN observation / CASE WHEN abs(_total - 1) < 1e-3 THEN 1 ELSE _total END
    END AS observation,
    coalesce(_fault, _why) AS _fault
)
FROM (
    SELECT
        t.*, c.has_parts,
        sum(observation) OVER whole AS _sum,
        bool_and(coalesce(observation >= 0, false)) OVER whole AS _is_whole,
        CASE
            WHEN has_parts IS NULL OR observation IS NULL THEN NULL
            WHEN NOT has_parts THEN 'parts unknown'
            WHEN NOT _is_whole OR coalesce(abs(_sum - _total) > 1e-9 * _total, true) THEN 'parts differ'
            WHEN _total = 0 THEN 'no counts'
        END AS _why
    FROM memory.tasks t LEFT JOIN compositions c USING (round_id, _target)
    WINDOW whole AS (PARTITION BY {{ columns | reject("eq", parts) | columns }} round_id)
);

-- name: store
{% set all %}round_id, {{ columns | columns }} _target, observation, observed_category, _steps, _fault{% endset %}
CREATE OR REPLACE TABLE memory.changed AS
SELECT {{ all }} FROM memory.tasks
EXCEPT
SELECT {{ all }} FROM internal.tasks WHERE round_id IN ({{ rounds | lits }});

DELETE FROM internal.tasks WHERE round_id IN ({{ rounds | lits }});
INSERT INTO internal.tasks BY NAME SELECT {{ all }} FROM memory.tasks ORDER BY round_id;
DROP TABLE memory.tasks;
DROP TABLE memory.open_tasks;
