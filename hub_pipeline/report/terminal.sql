-- name: rejected
-- The newest rounds first, since old rejections are old news.
SELECT file, array_to_string(list_sort(list(DISTINCT "check")), ', ')
FROM findings JOIN submissions USING (file)
WHERE severity = 'error'
GROUP BY file, round_id
ORDER BY round_id DESC NULLS LAST, file;
