-- name: of_dates
-- The dates are consecutive, and a stretch is far cheaper to test than a list.
{% set days = dates | reject("none") | sort %}
(
    date BETWEEN {{ (days[0] if days else none) | lit }} AND {{ (days[-1] if days else none) | lit }}
    {% if none in dates %}OR date IS NULL{% endif %}
);

-- name: of_origins
{% if origin %}
(
    {{ origin | id }} IN ({{ origins | reject("none") | lits }})
    {% if none in origins %}OR {{ origin | id }} IS NULL{% endif %}
)
{% else %}true{% endif %};

-- name: sizes
{% for table in ["internal.observations", "internal.revisions"] %}
SELECT {{ origin | id if origin else "NULL" }}::VARCHAR, date, count(*)
FROM {{ table }}
WHERE {{ of_origins }}
GROUP BY {{ ([origin] if origin else []) | columns }} date
{{ "UNION ALL" if not loop.last }}
{% endfor %}
ORDER BY ALL;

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

-- name: resolve
{% set key = keys + ["_free", "_kind", "_period", "target_data_type", "as_of", "_unused"] %}
UPDATE internal.observations SET _is_repeat = false WHERE _is_repeat AND {{ within }};
INSERT INTO internal.truth BY NAME {{ truth }};
CREATE OR REPLACE TABLE memory.repeated AS
SELECT hash({{ key | map("id") | join(", ") }}) AS _hash FROM internal.observations
WHERE {{ within }} GROUP BY _hash HAVING count(*) > 1;

-- name: mark_repeats
{% set key = keys + ["_free", "_kind", "_period", "target_data_type", "as_of", "_unused"] %}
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
WHERE _conflicts AND _unused IS NULL AND NOT _is_other_stratum
GROUP BY {{ key | columns }} _conflicts;
DROP TABLE memory.repeats;

-- name: conflicts
SELECT c.*, t._fault IS NOT NULL AS _is_current, count(*) OVER (PARTITION BY _is_current) AS _total
FROM internal.conflicts c
LEFT JOIN (FROM internal.truth WHERE _fault = 'conflict') t
    ON {{ (keys + ["_free", "_kind", "_period", "target_data_type", "as_of"]) | same("c", "t") }}
QUALIFY row_number() OVER (
    PARTITION BY _is_current ORDER BY {{ keys | columns("c") }} c.as_of, c._found, c._files
) <= {{ most }}
ORDER BY ALL;
