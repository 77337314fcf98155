-- name: without_reference
-- In runs with several scenarios, those that have no reference with the same other branch keys.
WITH simulations AS (SELECT DISTINCT model_id, {{ branch_keys | columns }} scenario FROM internal.draws)
SELECT DISTINCT model_id, scenario
FROM (FROM simulations QUALIFY count(DISTINCT scenario) OVER (PARTITION BY model_id) > 1) s
ANTI JOIN (FROM simulations SEMI JOIN internal.reference_scenarios USING (scenario)) r
    ON {{ (["model_id"] + branch_keys | list) | same("s", "r") }};
