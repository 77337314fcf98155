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

-- name: contributions
SELECT
    f.model_id, f.round_id, {{ columns | columns("f") }} f.output_type, f._ids, f._values,
    a.target AS _target, a.team AS _team, a.weight AS _weight, a.rank AS _rank
FROM internal.entered f
JOIN admitted a ON a.round_id = f.round_id AND a.model_id = f.model_id AND a.target = {{ target }}
{{ without_outliers }}
WHERE f.round_id IN ({{ rounds | lits }}) AND {{ covered }}
ORDER BY f.output_type, a.target, f.round_id, {{ columns | columns("f") }} f.model_id, f._bundle;

-- name: medians_of_pool
-- The members' medians do not give the mixture's median, but its quantiles do.
UPDATE internal.ensembles m
SET _values = [q._median]
FROM (
    SELECT round_id, {{ columns | columns }} _values[list_position(_ids, '0.5')] AS _median
    FROM internal.ensembles
    WHERE ensemble_id = {{ ensemble.id | lit }} AND round_id IN ({{ rounds | lits }}) AND output_type = 'quantile'
) q
WHERE m.ensemble_id = {{ ensemble.id | lit }} AND m.round_id IN ({{ rounds | lits }})
    AND m.output_type = 'median' AND q._median IS NOT NULL
    AND {{ (["round_id"] + columns) | same("m", "q") }};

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
    WHERE f.round_id IN ({{ rounds | lits }}) AND {{ covered }}
    GROUP BY ALL
)
GROUP BY ALL
ORDER BY ALL;
