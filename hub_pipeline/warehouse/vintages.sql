-- Views are made from these, so they use only SQL that DuckDB 1.x reads. That rules out WITH.

-- name: vintages
-- A row stands from the day `_from`, and until the day before `_until`. Without a vintage, that is
-- from the day after its period, until commits or dated vintages can speak for it.
SELECT
    {{ keys | columns }} _free, _kind, _period, target_data_type, observation, observed_category, as_of, _cutoff,
    _is_other_stratum, true AS _is_present, coalesce(as_of, date + 1) AS _from,
    CASE WHEN as_of IS NULL THEN least(_recorded_from, _dated_from) END AS _until,
    true AS _has_own_vintage, true AS _is_for_any_round, _untracked_from AS _in_commits_from
FROM internal.observations
WHERE _unused IS NULL
UNION ALL
SELECT
    {{ keys | columns }} _free, _kind, _period, target_data_type, observation, observed_category,
    coalesce(as_of, _committed), _cutoff, _is_other_stratum, false, greatest(_from, coalesce(as_of, _from)), _until,
    as_of IS NOT NULL, _is_for_any_round, _from
FROM internal.revisions;

-- name: stood
CASE WHEN {{ day }} IS NULL THEN _is_present
    ELSE coalesce(_from <= {{ day }}, true) AND coalesce({{ day }} < _until, true) END;

-- name: may_know
-- What a round `k` may know of the rows `v` that stood on its day.
k.day IS NOT NULL
AND CASE WHEN k.follows_commits THEN coalesce(v._in_commits_from <= k.day, false) ELSE v._is_for_any_round END
AND CASE
    WHEN v.date IS NULL THEN v.as_of IS NOT NULL
    ELSE coalesce(v.date < k.own_date, true) AND (v.as_of IS NOT NULL OR coalesce(v.date < k.asks_from, true))
END;

-- name: values_for
k.round_id IN ({{ rounds | lits }}) AND v._kind = 'value';

-- name: is_past
v.date < k.own_date AND coalesce(v.date < k.asks_from, true);

-- name: latest
-- Each observation as it stood on a day, or today where the day is null. The latest vintage decides,
-- also when it is empty or in conflict. A value without a vintage is the latest today, and the last
-- resort on any other day.
{% set key = by + keys + ["_free", "_kind", "_period", "target_data_type"] %}
{% set candidates %}
    SELECT
        {{ by | columns("k") }} v.*, {{ day }} AS _day,
        coalesce(as_of - DATE '1000-01-01', CASE WHEN {{ day }} IS NULL THEN 4000000 ELSE 0 END) AS _order
    FROM internal.vintages AS v {{ "CROSS JOIN internal.knowledge AS k" if by }}
    WHERE {{ stood }} AND {{ condition }}
{% endset %}
{% set chosen %}
    SELECT
        {{ key | columns("c") }} max(as_of) AS as_of,
        {% if strata %}max(_day) AS _day, bool_or(_is_other_stratum) AS _is_other_stratum,{% endif %}
        min(observation) AS _value, min(observed_category) AS _category,
        -- A committed value was the hub's word until the day itself.
        max(CASE WHEN _has_own_vintage THEN as_of ELSE _day END) AS _vintage,
        max(CASE WHEN _day IS NULL THEN 0 ELSE c._order END) AS _recency,
        coalesce(
            max(observation) - min(observation) > 1e-9 * abs(min(observation)),
            min(observed_category) <> max(observed_category),
            false
        ) AS _conflicts
    FROM ({{ candidates }}) AS c
    JOIN (
        SELECT {{ key | columns }} max(_order) AS _order FROM ({{ candidates }}) AS c GROUP BY ALL
    ) AS l ON {{ (key[by | length:] + ["_order"]) | same("c", "l") }}
        -- With a plain equality, DuckDB applies a reader's filter on the round to both sides.
        {% for name in by %}AND c.{{ name | id }} = l.{{ name | id }}{% endfor %}
    GROUP BY ALL
{% endset %}
{% set classified %}
    -- A vintage from before its period's end holds only a part of it.
    SELECT *, CASE WHEN _conflicts THEN 'conflict' WHEN _vintage < date THEN 'unfinished' END AS _fault
    FROM ({{ chosen }}) AS c
{% endset %}
SELECT
    {{ key | columns }} as_of, _fault, {{ "_day, _is_other_stratum," if strata }}
    CASE WHEN _fault IS NULL THEN _value END AS observation,
    CASE WHEN _fault IS NULL THEN _category END AS observed_category,
    -- Sound values first, then the later vintage if a day was asked for, then an oracle.
    CASE WHEN _fault IS NULL THEN -2 * _recency ELSE 2 END
        + CAST(target_data_type = 'time-series' AS INTEGER) AS _rank,
    {% if parts %}
    CAST(sum(TRY_CAST(CASE WHEN {{ parts | id }} IS NOT NULL THEN _value END AS DECIMAL(38, 15))) OVER (
        PARTITION BY {{ key | reject("eq", parts) | columns }} _vintage
    ) AS DOUBLE)
    {% else %}CAST(NULL AS DOUBLE){% endif %} AS _total
FROM ({{ classified }}) AS j
WHERE _fault IS NOT NULL OR _value IS NOT NULL OR _category IS NOT NULL;

-- name: with_sums
-- The rows of `latest` for the strata that tasks have, and sums of strata where those have no row.
{% set key = by + keys + ["_free", "_kind", "_period", "target_data_type"] %}
SELECT * FROM (
    SELECT * EXCLUDE (_day, _is_other_stratum) FROM ({{ latest }}) AS o WHERE NOT _is_other_stratum
    {% for name in strata %}
    UNION ALL BY NAME
    {% set others = key | reject("eq", name) | list %}
    SELECT
        {{ others | columns("o") }} s._whole AS {{ name | id }}, s._summed_column, s._parts, s._excluded_rounds,
        max(o.as_of) AS as_of,
        -- Decimals add up to the same last bit in any order.
        CAST(sum(TRY_CAST(o.observation AS DECIMAL(38, 12))) AS DOUBLE) AS observation,
        -- A sum goes after anything that was observed directly.
        max(o._rank) + 100000000 AS _rank
    FROM ({{ latest }}) AS o
    JOIN internal.stratum_sums AS s
        ON s._summed_column = {{ name | lit }} AND s._part = o.{{ name | id }} AND s._target = {{ target }}
        AND s._is_other_stratum = o._is_other_stratum
        {% if location %}AND s._location IS NOT DISTINCT FROM CAST(o.{{ location | id }} AS VARCHAR){% endif %}
    WHERE o._kind = 'value' AND o.date IS NOT NULL
        AND CASE WHEN o._day IS NULL THEN s._is_present ELSE coalesce(o._day < s._until, true) END
    GROUP BY {{ others | columns("o") }} s._whole, s._summed_column, s._parts, s._excluded_rounds
    HAVING count(TRY_CAST(o.observation AS DECIMAL(38, 12))) = len(string_split(s._parts, chr(31)))
    {% endfor %}
) AS with_sums
QUALIFY _summed_column IS NULL OR 1 = row_number() OVER (
    PARTITION BY {{ by | columns }} {{ keys | columns }} _kind, _period
    ORDER BY _rank, len(string_split(_parts, chr(31))), _summed_column, _parts, _free
);

-- name: used
-- Of an oracle and a time series, the one that goes first. An oracle repeats a value for each
-- horizon and origin, and it is given once.
{% set period = by + (keys | reject("in", repeating) | list) + ["_kind", "_period"] %}
SELECT DISTINCT
    {{ period | columns }} observation, observed_category, {{ "_summed_column, _parts," if strata }}
    CAST(target_data_type AS VARCHAR) AS target_data_type,
    {% for name in repeating %}CASE WHEN NOT _is_alike THEN {{ name | id }} END AS {{ name | id }},{% endfor %}
    as_of
FROM (
    SELECT
        *,
        date IS NOT NULL AND coalesce(
            min(observation) OVER period = max(observation) OVER period,
            min(observed_category) OVER period = max(observed_category) OVER period
        ) AS _is_alike
    FROM (
        SELECT * FROM ({{ latest }}) AS l
        WHERE _fault IS NULL AND _kind <> 'cdf'
        QUALIFY date IS NULL OR _rank = min(_rank) OVER (PARTITION BY {{ period | map("id") | join(", ") }})
    ) AS b
    WINDOW period AS (PARTITION BY {{ period | map("id") | join(", ") }})
) AS a;

-- name: without_anomalies
SELECT * FROM internal.truth AS o WHERE NOT EXISTS (SELECT 1 FROM internal.anomalies AS a WHERE {{ matches }});

-- name: only_anomalies
SELECT * FROM internal.truth AS o WHERE EXISTS (SELECT 1 FROM internal.anomalies AS a WHERE {{ matches }});

-- name: with_reasons
SELECT *, (SELECT min(a.reason) FROM internal.anomalies AS a WHERE {{ matches }}) AS reason FROM ({{ rows }}) AS o;

-- name: fingerprints
-- For each round and target, a digest of what it knew, and whether some of that has no vintage.
SELECT k.round_id, _target, sum(_fingerprint)::VARCHAR, bool_or(v.as_of IS NULL)
FROM (
    SELECT
        {{ target }} AS _target, date, as_of, _from, _until, _is_present, _is_for_any_round, _in_commits_from,
        sum(hash({{ keys | columns }} _free, _is_other_stratum, target_data_type, observation, as_of)) AS _fingerprint
    FROM internal.vintages o
    WHERE _kind = 'value'
    GROUP BY ALL
) v
JOIN internal.knowledge k ON {{ stood }} AND {{ condition }}
GROUP BY ALL
ORDER BY ALL;

-- name: series
SELECT DISTINCT {{ target }} FROM internal.vintages o
WHERE _kind = 'value' AND target_data_type = 'time-series'
ORDER BY ALL;
