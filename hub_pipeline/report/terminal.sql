-- name: rejected
-- The newest rounds first, since old rejections are old news. A model whose files fail only for
-- its metadata has one line.
SELECT
    CASE WHEN count(*) = 1 THEN min(file) ELSE min(model_id) || ', ' || count(*) || ' files' END,
    checks
FROM (
    SELECT
        file, model_id, round_id, array_to_string(list_sort(list(DISTINCT "check")), ', ') AS checks,
        bool_and("check" IN ({{ metadata | lits }})) AS is_about_metadata
    FROM findings JOIN submissions USING (file)
    WHERE severity = 'error'
    GROUP BY file, model_id, round_id
)
GROUP BY CASE WHEN is_about_metadata THEN model_id ELSE file END, checks
ORDER BY max(round_id) DESC NULLS LAST, 1;
