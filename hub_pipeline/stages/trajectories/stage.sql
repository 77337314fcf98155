-- name: sample_tasks
-- A group holds all that one contrast or one cumulative sum needs.
SELECT
    o.rowid AS _row, dense_rank() OVER (ORDER BY _bundle, {{ group | columns }} round_id) AS _group
FROM {{ table }} o
{% if not needs_all %}
ANTI JOIN (
    FROM internal.outputs o
    WHERE output_type = 'quantile' AND _bundle IN ({{ bundles | lits }}) AND len(_ids) > 2
        AND NOT list_contains([{{ derivable | lits }}]::VARCHAR[], {{ target }})
) q ON {{ (["_bundle"] + columns) | same("o", "q") }}
{% endif %}
WHERE o.output_type = 'sample' AND o._bundle IN ({{ bundles | lits }})
ORDER BY _group, {{ order | columns }} _row;

-- name: let_teams_win
-- A task for which a team gave only its extremes still needs the other quantiles.
DELETE FROM internal.derived d
USING internal.outputs o
WHERE d._bundle IN ({{ bundles | lits }}) AND o._bundle IN ({{ bundles | lits }})
    AND o.output_type IN ('quantile', 'cdf')
    AND {{ (["_bundle", "output_type"] + columns) | same("d", "o") }}
    AND (o.output_type = 'cdf' OR NOT list_has_all(['0', '1'], o._ids));
