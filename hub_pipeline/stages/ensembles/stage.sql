-- name: outliers
SELECT DISTINCT {{ ensemble.outliers.drop_by | reject("eq", "round_id") | columns }} round_id, model_id
FROM internal.entered f
WHERE round_id IN ({{ rounds | lits }}) AND {{ covered }} AND output_type NOT IN ('pmf', 'cdf')
    AND list_max(_values) > {{ ensemble.outliers.above | lit }};

-- name: without_outliers
{% if outliers %}
ANTI JOIN ({{ outliers }}) o
    ON {{ (["round_id", "model_id"] + ensemble.outliers.drop_by) | same("f", "o") }}
{% endif %}

-- name: offers
SELECT
    f.round_id, f.model_id, {{ target }} AS target, count(*) AS n_tasks
    {% if outliers %},
    count(o.model_id) AS n_dropped,
    list_sort(list(DISTINCT concat_ws(' ', {{ ensemble.outliers.drop_by | columns("o") }} NULL))
        FILTER (o.model_id IS NOT NULL)) AS dropped
    {% endif %}
FROM internal.entered f
{% if outliers %}
LEFT JOIN ({{ outliers }}) o
    ON {{ (["round_id", "model_id"] + ensemble.outliers.drop_by) | same("f", "o") }}
{% endif %}
WHERE f.round_id IN ({{ rounds | lits }}) AND {{ covered }}
GROUP BY ALL;

-- name: begin
-- The members of each task that has quantiles, which are then those of its other output types too.
CREATE OR REPLACE TABLE memory.task_members AS
SELECT round_id, {{ columns | columns }} model_id FROM internal.entered LIMIT 0;

-- name: contributions
{% set task = ["round_id"] + columns %}
WITH offered AS NOT MATERIALIZED (
    SELECT model_id, round_id, {{ columns | columns }} output_type, _ids, _values, _bundle
    FROM internal.entered WHERE output_type {{ "=" if are_quantiles else "<>" }} 'quantile'
    {% if has_samples and not are_quantiles %}
    -- Where any model gives a mean, one with only samples contributes theirs.
    UNION ALL
    SELECT model_id, round_id, {{ columns | columns }} 'mean', [NULL], [list_avg(_values)], _bundle
    FROM internal.outputs f
    SEMI JOIN internal.entries USING (_bundle)
    SEMI JOIN (
        SELECT f.* FROM internal.entered f SEMI JOIN admitted USING (round_id, model_id) WHERE output_type = 'mean'
    ) other ON {{ task | same("f", "other") }}
    ANTI JOIN (FROM internal.entered WHERE output_type = 'mean') own ON {{ (task + ["_bundle"]) | same("f", "own") }}
    WHERE output_type = 'sample'
    {% endif %}
)
SELECT
    f.model_id, f.round_id, {{ columns | columns("f") }} f.output_type, f._ids, f._values,
    a.target AS _target, a.team AS _team, a.weight AS _weight, a.rank AS _rank
FROM offered f
JOIN admitted a ON a.round_id = f.round_id AND a.model_id = f.model_id AND a.target = {{ target }}
{{ without_outliers }}
WHERE f.round_id IN ({{ rounds | lits }}) AND {{ covered }}
{% if has_stand_ins and not are_quantiles %}
    AND (
        NOT a.stands_in
        OR EXISTS (FROM memory.task_members t WHERE {{ (task + ["model_id"]) | same("f", "t") }})
        OR NOT EXISTS (FROM memory.task_members t WHERE {{ task | same("f", "t") }})
    )
{% endif %}
ORDER BY f.output_type, a.target, f.round_id, {{ columns | columns("f") }} f.model_id, f._bundle;

-- name: gaps
-- The tasks that some model forecast and the ensemble lacks, and whether a member is among those.
{% set own %}ensemble_id = {{ ensemble.id | lit }} AND round_id IN ({{ rounds | lits }}){% endset %}
SELECT round_id, _target, has_member, count(*), min(example)
FROM (
    SELECT f.round_id, {{ columns | columns("f") }} {{ target }} AS _target, {{ example }} AS example,
        count(m.model_id) > 0 AS has_member
    FROM internal.entered f
    ANTI JOIN (FROM internal.ensembles WHERE {{ own }}) e ON {{ (["round_id"] + columns) | same("f", "e") }}
    LEFT JOIN admitted m ON m.round_id = f.round_id AND m.model_id = f.model_id AND m.target = {{ target }}
    WHERE f.round_id IN ({{ rounds | lits }}) AND {{ covered }} AND f.model_id NOT IN ({{ own_ids | lits }})
    GROUP BY ALL
)
GROUP BY ALL
ORDER BY ALL;
