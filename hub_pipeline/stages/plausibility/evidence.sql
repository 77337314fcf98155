-- A query that is named like a check gives its cases: a `value` beside a `reference`, and the
-- `factor` between them.

-- name: outputs
SELECT *, {{ target }} AS _target
FROM internal.todays_outputs f
WHERE round_id IN ({{ rounds | lits }}) AND output_type NOT IN ('pmf', 'cdf');

-- name: worst
SELECT file, least(_worst.factor, 1e300) AS factor, _worst.target, _worst.task, _worst.value, _worst.reference
FROM (
    SELECT _bundle, max({'factor': factor, 'target': _target, 'task': task, 'value': "value", 'reference': reference}) AS _worst
    FROM ({{ cases }})
    GROUP BY _bundle
)
JOIN internal.files USING (_bundle)
ORDER BY file;

-- name: largest
-- Observations that name no target may be of any.
CREATE OR REPLACE TABLE memory.largest AS
SELECT
    t.round_id, t._target, max(o._largest) AS _largest,
    CASE WHEN is_count THEN {{ tiny_count }} ELSE {{ tiny_share }} * max(o._largest) END AS _tiny
FROM targets t
JOIN (
    SELECT round_id, {{ target }} AS _target, max(abs(observation)) AS _largest
    FROM memory.known o
    WHERE observation IS NOT NULL AND NOT EXISTS (FROM internal.anomalies a WHERE {{ is_anomaly }})
    GROUP BY ALL
    HAVING count(DISTINCT date) >= {{ fewest_periods }} AND _largest > 0
) o ON o.round_id = t.round_id AND o._target IN (t._target, '')
GROUP BY t.round_id, t._target, is_count;

-- name: value_extreme
SELECT _bundle, _target, {{ task }} AS task, "value", _largest AS reference, abs("value") / _largest AS factor
FROM (
    SELECT
        * EXCLUDE (_ids, _values, _g1, _g2),
        CASE WHEN list_max(_values) >= -list_min(_values) THEN list_max(_values) ELSE list_min(_values) END AS "value"
    FROM ({{ outputs }})
) f
JOIN memory.largest USING (round_id, _target);

-- name: recent
SELECT o.* FROM memory.known o JOIN internal.knowledge k USING (round_id) WHERE o.date >= k.day - {{ n_days }};

-- name: starts
CREATE OR REPLACE TABLE memory.starts AS
SELECT
    _bundle, f.round_id, {{ series_columns | columns("f") }} f._target, any_value(observation) AS _observed,
    -- Of a date's output types, the 0.5 quantile goes first, as in the scores.
    arg_min(_median, (target_end_date, output_type <> 'quantile', output_type, _median)) AS _median
FROM (
    SELECT
        f.*, o.observation,
        CASE WHEN output_type = 'quantile' THEN _values[list_position(_ids, '0.5')] ELSE list_median(_values) END AS _median
    FROM ({{ outputs }}) f
    JOIN memory.last_observations o ON {{ (["round_id", "_target"] + strata) | same("f", "o") }}
    WHERE output_type <> 'mean' AND target_end_date > o.date AND target_end_date <= o.date + {{ most_days }}
) f
WHERE _median IS NOT NULL
GROUP BY ALL;

-- name: start_mismatch
SELECT
    _bundle, _target, "value", reference,
    concat_ws(', ', 'over ' || _n || ' series', {{ (scenario | id) if scenario else "NULL" }}) AS task,
    greatest("value", reference) / greatest(least("value", reference), 1e-300) AS factor
FROM (
    SELECT
        _bundle, round_id, _target, {{ ([scenario] if scenario else []) | columns }} count(*) AS _n,
        list_sum(list(_median ORDER BY _median)) AS "value", list_sum(list(_observed ORDER BY _observed)) AS reference
    FROM memory.starts
    GROUP BY ALL
    -- A ratio says nothing about a quantity that can be negative, such as a rate of change.
    HAVING least(min(_median), min(_observed)) >= 0
)
JOIN memory.largest USING (round_id, _target)
WHERE greatest("value", reference) > _tiny;

-- name: cum_mismatch
-- No trajectory adds up to less than the sum of each period's least value, or to more than that of
-- the greatest. These bounds hold however the samples are paired.
{% set series = ["_bundle"] + series_columns | reject("in", target_columns) | list %}
WITH totals AS (
    SELECT *, CASE _target {% for total, source in sums.items() %}WHEN {{ total | lit }} THEN {{ source | lit }} {% endfor %}END AS _source
    FROM ({{ outputs }})
    WHERE output_type = 'quantile' AND _target IN ({{ sums | lits }})
),
bounds AS (
    SELECT
        {{ series | columns }} {{ horizon | id }}, _target AS _source,
        sum(list_min(_values)) OVER so_far AS _least, sum(list_max(_values)) OVER so_far AS _most
    FROM ({{ outputs }})
    WHERE output_type = 'sample' AND _target IN ({{ sums.values() | lits }}) AND {{ horizon | id }} >= 1
        AND _bundle IN (SELECT _bundle FROM totals)
    WINDOW so_far AS (PARTITION BY {{ series | columns }} _target ORDER BY {{ horizon | id }})
    QUALIFY count(*) OVER so_far = {{ horizon | id }}
)
SELECT _bundle, _target, task, "value", reference, greatest("value", reference) / greatest(least("value", reference), 1e-300) AS factor
FROM (
    SELECT *, least(greatest("value", _least), _most) AS reference
    FROM (
        SELECT
            f._bundle, _target, {{ task }} AS task, unnest([list_min(_values), list_max(_values)]) AS "value", _least, _most
        FROM totals f JOIN bounds b ON {{ (series + [horizon, "_source"]) | same("f", "b") }}
    )
)
WHERE abs("value" - reference) > {{ tiny_count }};

-- name: stratum_exceeds_total
-- Samples are stored in the order of their ids, so equal lists of ids are the same trajectories.
WITH samples AS NOT MATERIALIZED (
    FROM ({{ outputs }}) WHERE output_type = 'sample' AND _target IN ({{ counted | lits }})
)
SELECT _bundle, _target, task, "value", reference, "value" / greatest(reference, 1e-300) AS factor
FROM (
    {% for name, total in totals %}
    SELECT _bundle, _target, task, unnest(_part) AS "value", unnest(_whole) AS reference
    FROM (
        SELECT f._bundle, f._target, {{ task }} AS task, f._values AS _part, t._values AS _whole
        FROM (FROM samples WHERE {{ name | id }} <> {{ total | lit }}) f
        JOIN (FROM samples WHERE {{ name | id }} = {{ total | lit }}) t
            ON {{ (["_bundle"] + columns | reject("eq", name) | list) | same("f", "t") }}
        WHERE list_max(f._values) > greatest(list_min(t._values), {{ tiny_count }})
            AND hash(f._ids, f._g1, f._g2) = hash(t._ids, t._g1, t._g2)
    )
    {{ "UNION ALL" if not loop.last }}
    {% endfor %}
)
WHERE "value" > reference + {{ tiny_count }};
