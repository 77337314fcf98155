-- name: find_whole_series
-- The members' series of which the ensemble uses all that a total needs: every horizon of the
-- incident target, or the last of the cumulative one. Where any has the latter, those alone count.
{% set is_cumulative %}list_contains([{{ targets.cumulative | lits }}]::VARCHAR[], m.target){% endset %}
CREATE OR REPLACE TABLE memory.whole_series AS
FROM (
    SELECT
        f._bundle, {{ labels | columns("f") }} 'inc ' || substr(m.target, 5) AS _target,
        {{ is_cumulative }} AS _is_cumulative, m._task_weight AS _weight, m._rank
    FROM internal.entered f
    JOIN internal.members m ON m.round_id = f.round_id AND m.model_id = f.model_id AND m.target = {{ target }}
    {% if outliers %}
    LEFT JOIN ({{ outliers }}) o ON {{ (["round_id", "model_id"] + ensemble.outliers.drop_by) | same("f", "o") }}
    {% endif %}
    WHERE m.ensemble_id = {{ ensemble.id | lit }} AND f.round_id = {{ round_id | lit }} AND m.included
        AND f.output_type = 'quantile'
        AND CASE
            WHEN {{ is_cumulative }} THEN f.{{ schema.horizon | id }} IN ({{ targets.last_horizons | lits }})
            ELSE m.target IN ({{ targets.incident | lits }}) AND f.{{ schema.horizon | id }} >= 1
        END
    GROUP BY ALL
    HAVING bool_and({{ covered }} {{ "AND o.model_id IS NULL" if outliers }})
)
QUALIFY _is_cumulative = bool_or(_is_cumulative) OVER (PARTITION BY {{ labels | columns }} _target);

-- name: cumulative_quantiles
SELECT ensemble_id, round_id, {{ schema.columns | columns }} {{ target }} AS _target, _ids, _values, _n_models
FROM internal.ensembles f
WHERE ensemble_id = {{ ensemble.id | lit }} AND round_id = {{ round_id | lit }} AND output_type = 'quantile'
    AND {{ target }} IN ({{ targets.cumulative | lits }})
    AND {{ schema.horizon | id }} IN ({{ targets.last_horizons | lits }});

-- name: members_totals
SELECT f.*, w._target, w._weight, w._rank
FROM internal.model_totals f
JOIN memory.whole_series w ON {{ (["_bundle"] + labels) | same("f", "w") }} AND w._target = {{ target }}
ORDER BY {{ schema.series_columns | columns("f") }} f.model_id, f._ids;

-- name: list_members
UPDATE internal.ensemble_totals e SET _members = m.models
FROM (
    SELECT {{ schema.series_columns | columns("f") }} list_sort(list(DISTINCT f.model_id)) AS models
    FROM internal.model_totals f
    SEMI JOIN memory.whole_series w ON {{ (["_bundle"] + labels) | same("f", "w") }} AND w._target = {{ target }}
    GROUP BY ALL
) m
WHERE ensemble_id = {{ ensemble.id | lit }} AND round_id = {{ round_id | lit }}
    AND {{ schema.series_columns | same("e", "m") }};

-- name: members_effects
-- The member's series must be whole in both scenarios.
SELECT f.*, w._weight, w._rank, f.model_id AS _team
FROM internal.model_effects f
JOIN memory.whole_series w ON {{ (["_bundle"] + labels) | same("f", "w") }} AND w._target = {{ target }}
SEMI JOIN memory.whole_series r
    ON {{ (["_bundle", "_target"] + labels) | reject("eq", schema.scenario) | same("w", "r") }}
    AND r.{{ schema.scenario | id }} = f.reference_scenario
ORDER BY {{ schema.series_columns | columns("f") }} f.reference_scenario, f.model_id;

-- name: n_without_total
{% set own %}ensemble_id = {{ ensemble.id | lit }} AND round_id = {{ round_id | lit }}{% endset %}
SELECT count(*)
FROM (
    SELECT {{ schema.series_columns | columns }} round_id FROM internal.ensembles f
    WHERE {{ own }} AND {{ target }} IN ({{ targets.incident | lits }})
    EXCEPT
    SELECT {{ schema.series_columns | columns }} round_id FROM internal.ensemble_totals WHERE {{ own }}
);
