-- name: begin
CREATE OR REPLACE TABLE memory.touched (date DATE, origin VARCHAR);

-- name: touch
INSERT INTO memory.touched
SELECT DISTINCT date, {{ origin | id if origin else "NULL" }}::VARCHAR
FROM internal.observations
WHERE rowid >= {{ first_row }} AND _file IN ({{ files | lits }});

-- name: touch_all
INSERT INTO memory.touched
SELECT date, NULL FROM internal.vintages UNION SELECT date, NULL FROM internal.truth;

-- name: within
{% macro among(column, values) %}
    {% set known = values | reject("none") | list %}
    ({{ column }} IN ({{ known | lits }}) {% if none in values %}OR {{ column }} IS NULL{% endif %})
{% endmacro %}
{{ among("date", dates) }} {% if origin %}AND {{ among(origin | id, origins) }}{% endif %};

-- name: sizes
SELECT t.date, coalesce(o.n, 0)
FROM (SELECT DISTINCT date FROM memory.touched) t
LEFT JOIN (
    SELECT date, count(*) AS n FROM internal.observations
    {% if origin and none not in origins %}WHERE {{ origin | id }} IN ({{ origins | lits }}){% endif %}
    GROUP BY date
) o ON o.date IS NOT DISTINCT FROM t.date
ORDER BY t.date;

-- name: has_undated
SELECT count(*) > 0 FROM (FROM internal.observations WHERE as_of IS NULL LIMIT 1);

-- name: date_the_undated
-- Once a series has dated vintages, they show when each of its values came. An oracle never adds to them.
UPDATE internal.observations SET _dated_from = NULL WHERE _dated_from IS NOT NULL;
UPDATE internal.observations o SET _dated_from = d._first
FROM (
    SELECT {{ strata | columns }} min(as_of) AS _first, list(DISTINCT date) AS _dates
    FROM internal.observations
    WHERE as_of IS NOT NULL AND _unused IS NULL
    GROUP BY ALL
) d
WHERE o.as_of IS NULL AND {{ strata | same("o", "d") }}
    AND (o.target_data_type = 'oracle-output' OR list_contains(d._dates, o.date));

-- name: settle
{% set key = keys + ["_free", "_kind", "target_data_type", "as_of", "_unused"] %}
UPDATE internal.observations SET _is_repeat = false WHERE _is_repeat AND {{ within }};
DELETE FROM internal.conflicts WHERE {{ within }};
DELETE FROM internal.truth WHERE {{ within }};
INSERT INTO internal.truth BY NAME {{ truth }};
CREATE OR REPLACE TABLE memory.repeated AS
SELECT hash({{ key | map("id") | join(", ") }}) AS _hash FROM internal.observations
WHERE {{ within }} GROUP BY _hash HAVING count(*) > 1;

-- name: mark_repeats
{% set key = keys + ["_free", "_kind", "target_data_type", "as_of", "_unused"] %}
CREATE OR REPLACE TABLE memory.repeats AS
SELECT
    rowid AS _row, *, row_number() OVER (vintage ORDER BY observation NULLS LAST, _file) AS _place,
    coalesce(
        max(observation) OVER vintage - min(observation) OVER vintage > 1e-9 * abs(min(observation) OVER vintage),
        min(observed_category) OVER vintage <> max(observed_category) OVER vintage,
        false
    ) AS _conflicts
FROM internal.observations
WHERE {{ within }} AND hash({{ key | map("id") | join(", ") }}) IN (FROM memory.repeated)
WINDOW vintage AS (PARTITION BY {{ key | map("id") | join(", ") }});
UPDATE internal.observations SET _is_repeat = true
WHERE {{ within }} AND rowid IN (SELECT _row FROM memory.repeats WHERE _conflicts OR _place > 1);
INSERT INTO internal.conflicts BY NAME
SELECT
    {{ key[:-1] | columns }} list_sort(list(DISTINCT _file)) AS _files,
    list_sort(list(DISTINCT coalesce(observed_category, observation::VARCHAR))) AS _found
FROM memory.repeats
WHERE _conflicts AND _unused IS NULL
GROUP BY {{ key | columns }} _conflicts;
DROP TABLE memory.repeats;

-- name: conflicts
SELECT c.*, t._fault IS NOT NULL AS _is_current, count(*) OVER (PARTITION BY _is_current) AS _total
FROM internal.conflicts c
LEFT JOIN (FROM internal.truth WHERE _fault = 'conflict') t
    ON {{ (keys + ["_free", "_kind", "target_data_type", "as_of"]) | same("c", "t") }}
QUALIFY row_number() OVER (
    PARTITION BY _is_current ORDER BY {{ keys | columns("c") }} c.as_of, c._found, c._files
) <= {{ most }}
ORDER BY ALL;
