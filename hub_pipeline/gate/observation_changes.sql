-- name: values
SELECT
    _dataset, {{ target }} AS _target,
    concat_ws(', ', {% for name in labels %}{{ (name ~ " ") | lit }} || o.{{ name | id }}, {% endfor %} NULL) AS labels,
    as_of::VARCHAR AS as_of, observation, output_type_id
FROM observed o
WHERE _unused IS NULL;

-- name: coverage
-- An observation has a value if its own latest vintage gives one. A row without a vintage is current.
SELECT
    _dataset, _target, labels,
    any_value(vintage) = max(any_value(vintage)) OVER (PARTITION BY _dataset, _target) AS is_in_newest
FROM (
    SELECT *, coalesce(as_of, 'current') AS vintage
    FROM {{ version }}
    QUALIFY vintage = max(vintage) OVER (PARTITION BY _dataset, labels)
)
GROUP BY _dataset, _target, labels
QUALIFY count(observation) > 0;

-- name: lost
-- Some hubs' vintages hold only what was revised. In those, a value need not be repeated.
SELECT DISTINCT labels
FROM (
    SELECT *, avg(is_in_newest::INTEGER) OVER (PARTITION BY _dataset, _target) > 0.5 AS repeats_all
    FROM ({{ earlier }})
) e
LEFT JOIN ({{ later }}) l USING (_dataset, labels)
WHERE l.is_in_newest IS NULL OR (repeats_all AND e.is_in_newest AND NOT l.is_in_newest)
ORDER BY ALL;

-- name: rewritten
-- A vintage that is gone counts too, except in a hub that keeps one vintage of each observation.
WITH
vintages AS (
    SELECT DISTINCT _dataset, _target, as_of FROM earlier
    WHERE as_of IS NOT NULL AND (
        (_dataset, _target, as_of) IN (SELECT DISTINCT (_dataset, _target, as_of) FROM later)
        OR _dataset IN (SELECT _dataset FROM earlier GROUP BY _dataset, labels HAVING min(as_of) < max(as_of))
    )
),
both_versions AS (SELECT *, true AS is_earlier FROM earlier UNION ALL SELECT *, false FROM later)
SELECT DISTINCT labels || ', as_of ' || as_of
FROM both_versions SEMI JOIN vintages USING (_dataset, _target, as_of)
GROUP BY _dataset, labels, as_of, observation, output_type_id
HAVING bool_and(is_earlier) = bool_or(is_earlier)
ORDER BY ALL;

-- name: gone_back
SELECT 'from ' || e.latest || ' to ' || coalesce(l.latest, 'none') || coalesce(' for ' || nullif(_target, ''), '')
FROM (SELECT _dataset, _target, max(as_of) AS latest FROM earlier GROUP BY ALL) e
JOIN (SELECT _dataset, _target, max(as_of) AS latest FROM later GROUP BY ALL) l USING (_dataset, _target)
WHERE coalesce(l.latest, '') < e.latest
ORDER BY ALL;

-- name: in_future
SELECT as_of FROM later WHERE as_of > {{ day | lit }}
EXCEPT SELECT as_of FROM earlier
ORDER BY ALL;
