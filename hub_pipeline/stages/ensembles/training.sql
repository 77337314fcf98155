-- name: begin
CREATE OR REPLACE TABLE memory.past_scores AS SELECT *, NULL::VARCHAR AS reason FROM scores LIMIT 0;
CREATE OR REPLACE TABLE memory.past_tasks AS SELECT round_id, {{ columns | columns }} _target FROM internal.tasks LIMIT 0;

-- name: forecasts
-- Scores are kept by `source`, which here tells the versions of a file apart.
SELECT model_id, _bundle AS source, round_id, {{ columns | columns }} output_type, _ids, _values
FROM internal.all_forecasts WHERE output_type = 'quantile' AND round_id IN ({{ rounds | lits }});

-- name: ask
-- Shares cannot be compared with the counts that are observed.
DELETE FROM memory.past_tasks WHERE NOT coalesce(round_id IN ({{ rounds | lits }}), false);
INSERT INTO memory.past_tasks BY NAME
SELECT DISTINCT round_id, {{ columns | columns }} {{ target }} AS _target
FROM ({{ added }}) f
WHERE NOT list_contains([{{ compositions | lits }}]::VARCHAR[], _target);

-- name: keep_what_still_holds
{% set task = ["round_id"] + columns %}
CREATE OR REPLACE TABLE memory.answers AS FROM ({{ matched }}) WHERE observation IS NOT NULL;
DELETE FROM memory.past_scores s
WHERE NOT EXISTS (FROM memory.answers a WHERE {{ (task + ["observation"]) | same("s", "a") }});
DELETE FROM memory.answers a WHERE EXISTS (FROM memory.past_scores s WHERE {{ task | same("s", "a") }});

-- name: unscored
SELECT f.*, a._target, a.observation
FROM ({{ forecasts }}) f
JOIN memory.answers a ON {{ (["round_id"] + columns) | same("f", "a") }};

-- name: record
SELECT f.*, {{ target }} AS _target
FROM memory.past_scores f
SEMI JOIN trainers USING (model_id, round_id, source)
WHERE wis IS NOT NULL AND {{ covered }};

-- name: compared
SELECT _target, round_id, model_id, compared_{{ score }} AS compared_wis, hash({{ columns | columns }} round_id) AS _task
FROM ({{ compared }})
WHERE compared_{{ score }} IS NOT NULL;
