-- name: sampled_targets
WITH targets AS (
    SELECT
        _bundle, {{ target }} AS target, max(len(_values)) AS longest,
        min(_g1[1]) AS g1_low, max(_g1[-1]) AS g1_high,
        min(list_min(_g2)) AS g2_low, max(list_max(_g2)) AS g2_high
    FROM {{ table }} o
    WHERE output_type = 'sample' AND _bundle IN ({{ bundles | lits }})
    GROUP BY ALL
)
SELECT
    _bundle, target, longest,
    CASE WHEN min(g1_low) OVER file < max(g1_high) OVER file THEN ['_g1'] ELSE [] END
        || CASE WHEN min(g2_low) OVER file < max(g2_high) OVER file THEN ['_g2'] ELSE [] END
        AS varying
FROM targets
WINDOW file AS (PARTITION BY _bundle);

-- name: samples_between
SELECT
    o.rowid AS _row, _bundle, model_id, round_id, {{ columns | columns }} {{ target }} AS _target,
    _ids, _g1, _g2, _values
FROM {{ table }} o
WHERE o.rowid BETWEEN {{ first }} AND {{ last }};
