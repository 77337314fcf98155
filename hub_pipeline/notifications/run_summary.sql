-- name: recent_rounds
-- A misdated file is no round.
SELECT DISTINCT round_id FROM submissions
WHERE status <> 'error' OR round_id IN (SELECT round_id FROM ensemble_members)
ORDER BY round_id DESC
LIMIT {{ n }};

-- name: members
SELECT ensemble_id, round_id, list_sort(list(DISTINCT model_id)) AS models
FROM ensemble_members
WHERE included
GROUP BY ensemble_id, round_id
QUALIFY round_id = max(round_id) OVER (PARTITION BY ensemble_id)
ORDER BY ensemble_id;

-- name: missing
SELECT model_id FROM submissions
WHERE round_id IN ({{ rounds | lits }}) AND model_id IS NOT NULL
GROUP BY model_id
HAVING max(round_id) <> {{ rounds[:1] | lits }} AND 2 * count(DISTINCT round_id) > {{ rounds[1:] | length }}
ORDER BY model_id;

-- name: results
SELECT round_id, coalesce(sum(fingerprint), 0)::VARCHAR
FROM (
    SELECT round_id, hash(ensemble_id, output_type_id, value) AS fingerprint FROM ensemble
    {% if has_baseline %}
    UNION ALL SELECT round_id, hash(model_id, quantile_level, value) FROM flat_baseline
    {% endif %}
    UNION ALL SELECT DISTINCT round_id, NULL FROM ensemble_members
)
GROUP BY round_id
ORDER BY round_id;

-- name: with_deadline
SELECT round_id FROM rounds WHERE keeps_deadline ORDER BY round_id;
