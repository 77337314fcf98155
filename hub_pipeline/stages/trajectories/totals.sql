-- name: running
-- The total at horizon 1 is well above that period's own count. Or, before both are observed, the
-- series had a total before and has not started again.
SELECT round_id, list_sort(list(DISTINCT _name))
FROM (
    {% for total, source in pairs.items() %}
    SELECT
        k.round_id, {{ strata | columns }} {{ total | lit }} AS _name,
        arg_max(observation, (date, observation)) FILTER ({{ target }} = _name AND date < asks_from) AS _before,
        min(observation) FILTER ({{ target }} = _name AND date = asks_from) AS _first,
        max(observation) FILTER ({{ target }} <> _name AND date = asks_from) AS _count
    FROM internal.truth o JOIN internal.knowledge k ON date <= asks_from
    WHERE {{ target }} IN ({{ [total, source] | lits }})
        AND EXISTS (FROM internal.truth o WHERE {{ target }} = {{ total | lit }})
    GROUP BY k.round_id, {{ strata | columns }} _name
    {{ "UNION ALL" if not loop.last }}
    {% endfor %}
)
WHERE coalesce(_first > 1.1 * _count + 1, _before > 0 AND coalesce(_first >= _before, true))
GROUP BY round_id
ORDER BY round_id;
