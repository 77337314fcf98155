-- name: begin
CREATE OR REPLACE TABLE memory.gathered AS
SELECT *, NULL::VARCHAR AS _file, NULL::DATE AS _cutoff FROM target_data LIMIT 0;

-- name: gather
-- An oracle marks the category that came true with 1. Its cdf rows repeat that, and are skipped.
INSERT INTO memory.gathered BY NAME
SELECT
    {% for name, type in fields %}TRY_CAST({{ name | id }} AS {{ type }}) AS {{ name | id }},{% endfor %}
    CASE WHEN output_type IS DISTINCT FROM 'pmf' THEN observation END AS observation,
    CASE WHEN output_type = 'pmf' THEN output_type_id END AS observed_category,
    TRY_CAST(as_of AS DATE) AS as_of, target_data_type, _file, ?::DATE AS _cutoff
FROM incoming
WHERE CASE output_type WHEN 'pmf' THEN observation = 1 WHEN 'cdf' THEN false ELSE true END;

-- name: settle
CREATE OR REPLACE TABLE memory.vintages AS
SELECT
    {{ keys | columns }} target_data_type, as_of, observed_category IS NOT NULL AS _is_category,
    min(observation) AS observation, min(observed_category) AS observed_category, max(_cutoff) AS _cutoff,
    coalesce(
        max(observation) - min(observation) > 1e-9 * abs(min(observation)),
        min(observed_category) <> max(observed_category),
        false
    ) AS _conflicts
FROM memory.gathered
GROUP BY ALL;

DELETE FROM target_data;
INSERT INTO target_data BY NAME
SELECT * EXCLUDE (_is_category, _cutoff, _conflicts)
FROM memory.vintages
WHERE NOT _conflicts AND (observation IS NOT NULL OR _is_category)
ORDER BY ALL;

-- The latest vintage decides, also when it is empty or in conflict: then there is no truth. An
-- oracle goes before a time series, unless only the time series can honour a cutoff.
CREATE OR REPLACE TABLE memory.truth AS
SELECT
    {{ keys | columns }} observation, observed_category,
    (CASE WHEN _cutoff IS NOT NULL AND as_of IS NOT NULL THEN 0 ELSE 2 END
        + (target_data_type = 'time-series')::INTEGER) AS _rank
FROM (
    SELECT DISTINCT ON ({{ keys | columns }} target_data_type, _is_category) *
    FROM memory.vintages
    WHERE coalesce(as_of <= _cutoff, true)
    ORDER BY as_of DESC NULLS FIRST
)
WHERE NOT _conflicts AND (observation IS NOT NULL OR _is_category);

CREATE OR REPLACE TABLE memory.revised AS
(FROM memory.truth EXCEPT FROM internal.truth)
UNION ALL
(FROM internal.truth EXCEPT FROM memory.truth);

DELETE FROM internal.truth;
INSERT INTO internal.truth FROM memory.truth;

-- name: conflicts
SELECT
    {{ keys | columns("v") }} v.as_of,
    list_sort(list(DISTINCT coalesce(g.observed_category, g.observation::VARCHAR))) AS _found,
    list_sort(list(DISTINCT g._file)) AS _files,
    count(*) OVER () AS _total
FROM memory.vintages v
JOIN memory.gathered g ON {{ (keys + ["target_data_type", "as_of"]) | same("v", "g") }}
    AND v._is_category = (g.observed_category IS NOT NULL)
WHERE v._conflicts
GROUP BY {{ keys | columns("v") }} v.as_of, v.target_data_type, v._is_category
ORDER BY ALL
LIMIT {{ most }};
