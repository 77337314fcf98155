-- name: anomalies_as_faults
SELECT * REPLACE (
    if(_is_anomaly, NULL, observation) AS observation,
    if(_is_anomaly, NULL, observed_category) AS observed_category,
    if(_is_anomaly, 'anomaly', _fault) AS _fault
)
FROM (SELECT *, EXISTS (FROM internal.anomalies a WHERE {{ matches }}) AS _is_anomaly FROM {{ truth }} o);

-- name: matched
-- Of several observations that fit, the preferred type wins, and then the most specific.
WITH candidates AS (
    {% for shape in shapes %}
    SELECT t.rowid AS _task, o._kind, o._rank, {{ -(shape.picking | length) }} AS _vagueness,
        o.observation, o.observed_category, o._total, o._fault
    FROM {{ tasks }} t
    JOIN {{ truth }} o ON {{ shape.picking | same("t", "o") }}
        {% if shape.is_dated %}AND t.target_end_date = o.date{% endif %}
    WHERE o._free = {{ shape.free }} AND o.date IS {{ "NOT" if shape.is_dated }} NULL AND {{ serves_round }}
        {% for name in shape.nulls %}AND t.{{ name | id }} IS NULL {% endfor %}
    UNION ALL
    {% endfor %}
    SELECT 0 AS _task, _kind, _rank, 0 AS _vagueness, observation, observed_category, _total, _fault
    FROM {{ truth }} WHERE false
),
best AS (
    SELECT DISTINCT ON (_task, _kind) * FROM candidates
    ORDER BY _rank, _vagueness, observation, observed_category, _total, _fault
)
SELECT t.*, b.* EXCLUDE (_task)
FROM {{ tasks }} t
LEFT JOIN (
    SELECT
        _task, max(observation) AS observation, max(_total) AS _total, min(_fault) AS _fault,
        max(observed_category) FILTER (_kind = 'pmf') AS observed_category,
        max(observed_category) FILTER (_kind = 'cdf') AS _steps
    FROM best
    GROUP BY _task
) b ON b._task = t.rowid;
