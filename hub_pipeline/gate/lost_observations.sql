-- name: coverage
-- An observation has a value if its own latest vintage gives one. A row without a vintage is current.
WITH latest AS (
    SELECT
        _kind, {{ target }} AS _target,
        concat_ws(', ', {% for name in labels %}{{ (name ~ " ") | lit }} || o.{{ name | id }}, {% endfor %} NULL) AS labels,
        coalesce(as_of, 'current') AS vintage, observation
    FROM observed o
    WHERE _unused IS NULL
    QUALIFY vintage = max(vintage) OVER (PARTITION BY _kind, labels)
)
SELECT
    _kind, _target, labels, any_value(vintage) = max(any_value(vintage)) OVER (PARTITION BY _kind, _target) AS is_in_newest
FROM latest
GROUP BY _kind, _target, labels
QUALIFY count(observation) > 0;

-- name: lost
-- Some hubs' vintages hold only what was revised. In those, a value need not be repeated.
SELECT DISTINCT labels
FROM (
    SELECT *, avg(is_in_newest::INTEGER) OVER (PARTITION BY _kind, _target) > 0.5 AS repeats_all FROM earlier
) e
LEFT JOIN later l USING (_kind, labels)
WHERE l.is_in_newest IS NULL OR (repeats_all AND e.is_in_newest AND NOT l.is_in_newest)
ORDER BY ALL;
