-- name: sampled_targets
WITH targets AS (
    SELECT
        _bundle, {{ target }} AS target, max(len(_values)) AS longest,
        min(_g1[1]) AS g1_low, max(_g1[-1]) AS g1_high,
        min(list_min(_g2)) AS g2_low, max(list_max(_g2)) AS g2_high
    FROM internal.outputs o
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

-- name: sample_tasks
-- A group holds all that one contrast or one cumulative sum needs. Only row numbers are sorted:
-- DuckDB cannot sort long lists in bounded memory.
SELECT
    o.rowid AS _row, dense_rank() OVER (ORDER BY _bundle, {{ group | columns }} round_id) AS _group
FROM internal.outputs o
{% if not needs_all %}
ANTI JOIN (
    FROM internal.outputs o
    WHERE output_type = 'quantile' AND _bundle IN ({{ bundles | lits }}) AND len(_ids) > 2
        AND NOT list_contains([{{ derivable | lits }}]::VARCHAR[], {{ target }})
) q ON {{ (["_bundle"] + columns) | same("o", "q") }}
{% endif %}
WHERE o.output_type = 'sample' AND o._bundle IN ({{ bundles | lits }})
ORDER BY _group, {{ order | columns }} _row;

-- name: samples_between
SELECT
    o.rowid AS _row, _bundle, model_id, round_id, {{ columns | columns }} {{ target }} AS _target,
    _ids, _g1, _g2, _values
FROM internal.outputs o
WHERE o.rowid BETWEEN {{ first }} AND {{ last }};

-- name: let_teams_win
-- A task for which a team gave only its extremes still needs the other quantiles.
DELETE FROM internal.derived d
USING internal.outputs o
WHERE d._bundle IN ({{ bundles | lits }}) AND o._bundle IN ({{ bundles | lits }})
    AND o.output_type IN ('quantile', 'cdf')
    AND {{ (["_bundle", "output_type"] + columns) | same("d", "o") }}
    AND (o.output_type = 'cdf' OR NOT list_has_all(['0', '1'], o._ids));
