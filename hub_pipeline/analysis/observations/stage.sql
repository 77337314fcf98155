-- name: begin
CREATE OR REPLACE TABLE memory.touched (date DATE, origin VARCHAR);

-- name: touch
INSERT INTO memory.touched
SELECT DISTINCT date, {{ origin | id if origin else "NULL" }}::VARCHAR
FROM internal.observations
WHERE rowid >= {{ first_row }} AND _file IN ({{ files | lits }});

-- name: gather
-- An oracle marks the category that came true with 1, and each cdf id from that one on.
{% set about %}
    {% for name, type in fields %}TRY_CAST(i.{{ name | id }} AS {{ type }}) AS {{ name | id }},{% endfor %}
    TRY_CAST(i.date AS DATE) AS date, TRY_CAST(i.as_of AS DATE) AS as_of,
    0 {% for name, _ in fields if name in free or name in timing %}
        + (i.{{ name | id }} IS NULL)::BIGINT * {{ 2 ** keys.index(name) }}
    {% endfor %} AS _free,
{% endset %}
INSERT INTO internal.observations BY NAME
SELECT *, $file AS _file, $kind AS target_data_type, $cutoff::DATE AS _cutoff, false AS _is_repeat
FROM (
    SELECT
        {{ about }}
        CASE WHEN output_type = 'pmf' THEN 'pmf' ELSE 'value' END AS _kind,
        CASE WHEN _kind = 'value' THEN i.observation END AS observation,
        CASE WHEN _kind = 'pmf' THEN output_type_id END AS observed_category
    FROM incoming i
    WHERE CASE output_type WHEN 'pmf' THEN i.observation = 1 WHEN 'cdf' THEN false ELSE true END
    {% if has_cdfs %}
    UNION ALL
    SELECT
        {{ about }} 'cdf', NULL,
        array_to_string(list_sort(list(DISTINCT i.observation::INTEGER || output_type_id)), chr(31))
    FROM incoming i
    WHERE output_type = 'cdf' AND i.observation IN (0, 1)
    GROUP BY ALL
    {% endif %}
);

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

-- name: settle
{% set key %}{{ keys | columns }} _free, _kind, target_data_type{% endset %}
CREATE OR REPLACE TABLE memory.vintages AS
SELECT
    {{ key }}, as_of, count(*) AS _n, max(_cutoff) AS _cutoff,
    min(observation) AS observation, min(observed_category) AS observed_category,
    coalesce(
        max(observation) - min(observation) > 1e-9 * abs(min(observation)),
        min(observed_category) <> max(observed_category),
        false
    ) AS _conflicts
FROM internal.observations
WHERE {{ within }}
GROUP BY ALL;

UPDATE internal.observations SET _is_repeat = false WHERE _is_repeat AND {{ within }};
DELETE FROM internal.conflicts WHERE {{ within }};
DELETE FROM internal.truth WHERE {{ within }};

-- The latest vintage decides, also when it is empty or in conflict. One that is dated before its
-- period's end holds only a part of it. An oracle goes before a time series, unless only the time
-- series can honour a cutoff.
INSERT INTO internal.truth BY NAME
WITH latest AS (
    SELECT
        {{ key }}, max(as_of) AS _last, bool_or(as_of IS NULL) AS _is_undated
    FROM memory.vintages
    WHERE coalesce(as_of <= _cutoff, true)
    GROUP BY ALL
),
chosen AS (
    SELECT v.*, CASE WHEN _conflicts THEN 'conflict' WHEN as_of < v.date THEN 'unfinished' END AS _fault
    FROM memory.vintages v
    JOIN latest l ON {{ (keys + ["_free", "_kind", "target_data_type"]) | same("v", "l") }}
        AND v.as_of IS NOT DISTINCT FROM CASE WHEN NOT _is_undated THEN _last END
)
SELECT
    {{ keys | columns }} _free, _kind, _fault,
    CASE WHEN _fault IS NULL THEN c.observation END AS observation,
    CASE WHEN _fault IS NULL THEN c.observed_category END AS observed_category,
    CASE WHEN _fault IS NOT NULL THEN 4 WHEN _cutoff IS NOT NULL AND as_of IS NOT NULL THEN 0 ELSE 2 END
        + (target_data_type = 'time-series')::INTEGER AS _rank,
    {% if parts %}
    sum(TRY_CAST(c.observation AS DECIMAL(38, 15))) FILTER ({{ parts | id }} IS NOT NULL) OVER (
        PARTITION BY {{ keys | reject("eq", parts) | columns }} _free, _kind, target_data_type, as_of
    )::DOUBLE AS _total
    {% endif %}
FROM chosen c
WHERE _fault IS NOT NULL OR c.observation IS NOT NULL OR c.observed_category IS NOT NULL;

-- name: mark_repeats
{% set key = keys + ["_free", "_kind", "target_data_type", "as_of"] %}
CREATE OR REPLACE TABLE memory.repeats AS
SELECT
    o.*, v._conflicts,
    row_number() OVER (PARTITION BY {{ key | columns("o") }} v._n ORDER BY o.observation NULLS LAST) AS _place
FROM (SELECT rowid AS _row, * FROM internal.observations WHERE {{ within }}) o
JOIN (FROM memory.vintages WHERE _n > 1) v ON {{ key | same("o", "v") }};

UPDATE internal.observations SET _is_repeat = true
WHERE {{ within }} AND rowid IN (SELECT _row FROM memory.repeats WHERE _conflicts OR _place > 1);

INSERT INTO internal.conflicts BY NAME
SELECT
    {{ keys | columns }} as_of, list_sort(list(DISTINCT _file)) AS _files,
    list_sort(list(DISTINCT coalesce(observed_category, observation::VARCHAR))) AS _found
FROM memory.repeats
WHERE _conflicts
GROUP BY {{ key | columns }} _conflicts;

DROP TABLE memory.repeats;
