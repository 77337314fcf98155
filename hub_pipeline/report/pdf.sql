-- name: series
SELECT
    model_id, round_id, target, key, list(x ORDER BY x) AS x,
    {% for n in range(5) %}list(q{{ n }} ORDER BY x) AS q{{ n }},{% endfor %}
FROM ({{ points }})
GROUP BY model_id, round_id, target, key, x IS NULL
ORDER BY model_id, round_id, min(x) IS NULL, contains(target, 'inc ') DESC, target, key;

-- name: calibration
-- Each series' median at the first step ahead over its last observation, the furthest from 1 first.
SELECT model_id, round_id, _target AS target, series, median, observed, median / observed AS ratio
FROM (
    SELECT
        model_id, s.round_id, s._target, _median AS median, _observed AS observed,
        concat_ws(', ', {{ labels | columns("s") }} NULL) AS series
    FROM memory.starts s
    JOIN internal.files USING (_bundle)
    JOIN submissions USING (file)
    LEFT JOIN memory.largest l ON l.round_id = s.round_id AND l._target = s._target
    WHERE least(_median, _observed) >= 0 AND greatest(_median, _observed) > coalesce(_tiny, {{ tiny_count }})
)
ORDER BY model_id, round_id, greatest(ratio, 1 / ratio) DESC, target, series;

-- name: has_starts
SELECT count(*) FROM duckdb_tables() WHERE database_name = 'memory' AND table_name = 'starts';
