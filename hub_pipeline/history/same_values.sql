-- name: digests
-- Values are compared to seven digits, since one format keeps more digits than another.
SELECT _bundle, sum(hash({{ task_ids | columns }} output_type, id, g1, g2, TRY_CAST(value AS FLOAT)))
FROM (
    SELECT
        _bundle, {{ task_ids | columns }} output_type,
        unnest(_ids) AS id, unnest(_g1) AS g1, unnest(_g2) AS g2, unnest(_values) AS value
    FROM {{ rows }}
)
GROUP BY _bundle;
