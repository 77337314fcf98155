-- name: round_of_finding
CASE WHEN t."check" IN ({{ checks | lits }}) THEN (SELECT s.round_id FROM submissions AS s WHERE s.file = t.file) END;

-- name: update_status
UPDATE submissions
SET status = CASE WHEN file IN (SELECT file FROM findings WHERE severity = 'warning') THEN 'warning' ELSE 'success' END
WHERE status <> 'error' AND round_id IN ({{ rounds | lits }});
