-- name: recurrence
CREATE TABLE units AS FROM members WHERE task = unit AND is_grouped;

CREATE TABLE id_variation AS
SELECT file, min(g1) < max(g1) AS g1_varies, min(g2) < max(g2) AS g2_varies
FROM trajectories
GROUP BY file;

-- The three kinds of id that may recur: the pair, or one column if it varies over the file.
CREATE TABLE unit_ids AS
SELECT unit, 0 AS kind, g1, g2 FROM trajectories WHERE is_grouped
UNION ALL
SELECT DISTINCT unit, 1, g1, NULL FROM trajectories JOIN id_variation USING (file)
WHERE is_grouped AND g1_varies AND g2_varies
UNION ALL
SELECT DISTINCT unit, 2, NULL, g2 FROM trajectories JOIN id_variation USING (file)
WHERE is_grouped AND g1_varies AND g2_varies;

-- *Peers* are the units that differ only along an axis.
CREATE TABLE peers (
    axis INTEGER, unit INTEGER, file INTEGER, scope VARCHAR, label VARCHAR, peers INTEGER,
    n_expected BIGINT
);
{% for axis in axes %}
INSERT INTO peers
SELECT
    {{ loop.index0 }}, unit, file, {{ "''" if axis.is_target else "target" }}, {{ axis.column }},
    min(unit) OVER others,
    {{ axis.values | length or "count(*) OVER others" }}
FROM units
{% if axis.values %}WHERE {{ axis.column }} IN ({{ axis.values | lits }}){% endif %}
WINDOW others AS (PARTITION BY {{ axis.others | columns }} file);
{% endfor %}

-- For each axis and target, the ids of the kind that recurs best.
CREATE TABLE recurrence AS
WITH seen AS MATERIALIZED (
    SELECT
        p.axis, p.file, p.scope, p.peers, i.kind, i.g1, i.g2, min(p.unit) AS unit,
        max(p.n_expected) AS n_expected, max(p.n_expected) - count(*) AS n_unmatched
    FROM peers p JOIN unit_ids i USING (unit)
    GROUP BY p.axis, p.file, p.scope, p.peers, i.kind, i.g1, i.g2
),
best AS (
    SELECT DISTINCT ON (axis, file, scope) axis, file, scope, kind
    FROM seen
    GROUP BY axis, file, scope, kind
    ORDER BY avg((n_unmatched > 0)::INTEGER), kind
)
FROM seen JOIN best USING (axis, file, scope, kind);

-- name: unmatched_counts
SELECT r.file, r.n_unmatched AS observed
FROM recurrence r JOIN units u USING (unit)
WHERE r.axis = {{ number }} AND u.spec IN ({{ specs | lits }});

-- name: unmatched
WITH failing AS (
    SELECT r.* FROM recurrence r JOIN units u USING (unit)
    WHERE r.axis = {{ number }} AND u.spec IN ({{ specs | lits }}) AND r.n_unmatched > 0
),
expected AS (
    SELECT peers, {% if axis.values %}[{{ axis.values | lits }}]{% else %}list(label){% endif %} AS labels
    FROM peers WHERE axis = {{ number }} GROUP BY peers
),
present AS (
    SELECT f.file, f.unit, f.peers, f.g1, f.g2, f.n_unmatched, list(p.label) AS labels
    FROM failing f
    JOIN peers p USING (axis, peers)
    JOIN unit_ids i ON i.unit = p.unit AND {{ ["kind", "g1", "g2"] | same("i", "f") }}
    GROUP BY ALL
)
SELECT
    p.file, p.unit AS task, p.g1, p.g2, p.n_unmatched AS observed,
    array_to_string(
        list_sort(list_filter(e.labels, lambda label: NOT list_contains(p.labels, label))), ', '
    ) AS lacks, lacks AS say_lacks
FROM present p JOIN expected e USING (peers);

-- name: paired_axes
SELECT r.file, u.target, r.axis, min(r.kind) AS kind
FROM (
    SELECT axis, file, scope, peers, min(kind) AS kind, max(n_expected) AS n_expected,
        max(n_unmatched) AS n_unmatched
    FROM recurrence GROUP BY axis, file, scope, peers
) r
JOIN peers p USING (axis, peers)
JOIN units u ON u.unit = p.unit
GROUP BY r.file, u.target, r.axis
HAVING max(r.n_unmatched) = 0 AND max(r.n_expected) > 1
ORDER BY ALL;

-- name: groups
WITH counts AS (SELECT unit, count(*) AS n FROM trajectories GROUP BY unit),
units AS (
    SELECT
        file, target, is_grouped, unit,
        0 {% for key in keys %} + (min({{ key }}) <> max({{ key }}))::BIGINT * {{ 2 ** loop.index0 }}{% endfor %}
            AS varying
    FROM members
    GROUP BY file, target, is_grouped, unit
)
SELECT
    file, target, is_grouped, g1_varies, g2_varies,
    min(n) AS fewest, max(n) AS most, bit_or(varying) AS varying
FROM units JOIN counts USING (unit) JOIN id_variation USING (file)
GROUP BY ALL
ORDER BY file, target;
