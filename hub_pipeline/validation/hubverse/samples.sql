-- name: detect_samples
-- Where an id is missing, trajectories cannot be told apart, and only that is reported.
CREATE TABLE sample_tasks AS
SELECT t.task, t.file, t.cell, s.spec, f.is_grouped, {{ keys | columns("t") }} {{ target }} AS target
FROM tasks t
JOIN (SELECT task, min(spec) AS spec FROM task_specs WHERE is_sample GROUP BY task) s USING (task)
JOIN file_kinds f USING (file)
WHERE f.has_readable_ids AND f.file NOT IN (
    SELECT r.file
    FROM rows r SEMI JOIN free_tasks USING (task) JOIN file_kinds k USING (file)
    WHERE CASE WHEN k.is_grouped THEN r.g1 IS NULL OR r.g2 IS NULL OR r.id <> 0 ELSE r.id = 0 END
);

-- A hubverse sample's mask: the task ids constant in it that are compound or vary in its block.
CREATE TABLE samples AS
WITH numbered AS (
    SELECT task, file, spec {% for key in keys %}, dense_rank() OVER (ORDER BY {{ key }}) AS {{ key }}{% endfor %}
    FROM sample_tasks
    WHERE NOT is_grouped
),
blocks AS (
    SELECT
        file, spec,
        CASE spec {% for spec, mask in compound_masks.items() %} WHEN {{ spec }} THEN {{ mask }}{% endfor %}
        END::BIGINT AS configured,
        0 {% for key in keys %} + (min({{ key }}) <> max({{ key }}))::BIGINT * {{ 2 ** loop.index0 }}{% endfor %}
            AS varying
    FROM numbered
    GROUP BY file, spec
),
constant AS (
    SELECT
        r.file, t.spec, r.id, min(r.task) AS task, count(*) AS n_rows,
        0 {% for key in keys %} + (min({{ key }}) = max({{ key }}))::BIGINT * {{ 2 ** loop.index0 }}{% endfor %}
            AS constant
    FROM rows r JOIN numbered t USING (task)
    GROUP BY r.file, t.spec, r.id
)
SELECT file, spec, id, task, n_rows, configured, constant & (configured | varying) AS mask
FROM constant JOIN blocks USING (file, spec);

-- A block's mask is the one that most of its samples have.
CREATE TABLE detected AS
SELECT DISTINCT ON (file, spec) *
FROM (
    SELECT file, spec, configured, mask, count(*) AS n, min(task) AS task, sum(n_rows) AS n_rows
    FROM samples
    GROUP BY file, spec, configured, mask
)
ORDER BY n DESC, mask <> configured, mask;

-- name: trace_trajectories
{% macro labels_where(bit_is) -%}
    concat_ws(chr(31), ''{% for key in keys %}, CASE WHEN (mask & {{ 2 ** loop.index0 }} > 0) = {{ bit_is }} THEN {{ key }} END{% endfor %})
{%- endmacro %}
-- The trajectories of one *family* must all fill the same *slots*. A grouped family is one
-- *unit*: a scenario, target and location. A hubverse family is all the units of a block.
CREATE TABLE members AS
WITH masked AS (
    SELECT t.*, coalesce(d.mask, {{ unit_mask }}) AS mask
    FROM sample_tasks t LEFT JOIN detected d USING (file, spec)
),
keyed AS (
    SELECT
        *,
        {{ labels_where("true") }} AS unit_key,
        {{ labels_where("false") }} AS slot_key,
        CASE WHEN NOT is_grouped THEN spec END AS block
    FROM masked
)
SELECT
    * EXCLUDE (unit_key, slot_key, block),
    min(task) OVER (PARTITION BY file, block, unit_key) AS unit,
    min(task) OVER (PARTITION BY file, block, CASE WHEN is_grouped THEN unit_key END) AS family,
    min(task) OVER (PARTITION BY file, block, CASE WHEN is_grouped THEN unit_key END, slot_key)
        AS slot
FROM keyed;

CREATE TABLE slots AS SELECT DISTINCT family, slot FROM members;

-- A trajectory that fills each slot once has the count and the sum of hashes of its family, so
-- only the others need to be looked at row by row.
CREATE TABLE trajectories AS
WITH traced AS (
    SELECT m.family, r.id, r.g1, r.g2, min(m.unit) AS unit, count(*) AS n, sum(m.print) AS print
    FROM rows r
    JOIN (SELECT task, family, unit, (hash(slot) >> 8)::BIGINT AS print FROM members) m USING (task)
    GROUP BY m.family, r.id, r.g1, r.g2
),
families AS (
    SELECT family, count(*) AS n, sum((hash(slot) >> 8)::BIGINT) AS print FROM slots GROUP BY family
)
SELECT
    m.file, m.is_grouped, t.* EXCLUDE (n, print), f.n AS n_slots,
    t.n = f.n AND t.print = f.print AS is_regular
FROM traced t JOIN families f USING (family) JOIN members m ON m.task = t.unit;

CREATE TABLE irregular_rows AS
SELECT r.*, m.family, m.slot
FROM rows r
JOIN (FROM members WHERE family IN (SELECT family FROM trajectories WHERE NOT is_regular)) m
    USING (task)
SEMI JOIN (FROM trajectories WHERE NOT is_regular) t
    ON t.family = m.family AND {{ ["id", "g1", "g2"] | same("t", "r") }};

CREATE TABLE incomplete AS
SELECT t.*, t.n_slots - f.n AS n_lacking
FROM trajectories t
JOIN (SELECT family, id, g1, g2, count(DISTINCT slot) AS n FROM irregular_rows GROUP BY ALL) f
    ON {{ ["family", "id", "g1", "g2"] | same("t", "f") }};

-- name: id_faults
SELECT r.file, r.row, r.task, r.id, r.g1, r.g2, r.value, ({{ fault }})::INTEGER AS observed
FROM rows r
SEMI JOIN (
    FROM tasks JOIN file_kinds USING (file)
    WHERE is_grouped = {{ grouped | lit }} AND has_readable_ids
        AND {{ "output_type = 'sample'" if on_samples else "output_type <> 'sample' AND output_type IN (SELECT output_type FROM specs)" }}
) USING (task)
WHERE {{ fault }};

-- name: lacking_counts
SELECT file, n_lacking AS observed FROM incomplete WHERE is_grouped = {{ grouped | lit }};

-- name: lacking_rows
WITH expanded AS (
    SELECT *, sum(n_lacking) OVER (PARTITION BY file) AS total
    FROM incomplete
    WHERE is_grouped = {{ grouped | lit }} AND n_lacking > 0
    QUALIFY sum(n_lacking) OVER (PARTITION BY file ORDER BY family, id, g1, g2) - n_lacking < {{ most }}
)
SELECT
    t.file, t.id, t.g1, t.g2, t.total, 1 AS observed,
    {% for key in keys %}
    CASE WHEN own.mask & {{ 2 ** loop.index0 }} > 0 THEN own.{{ key }} ELSE gap.{{ key }} END AS {{ key }},
    {% endfor %}
FROM expanded t
JOIN slots s USING (family)
JOIN members own ON own.task = t.unit
JOIN members gap ON gap.task = s.slot
ANTI JOIN irregular_rows r ON r.slot = s.slot AND {{ ["id", "g1", "g2"] | same("t", "r") }};

-- name: blocks_of_samples
SELECT file, id, count(*) AS observed, sum(n_rows) AS n_rows FROM samples GROUP BY file, id;

-- name: compound_differences
SELECT
    * EXCLUDE (bits),
    bit_count(bits) AS observed,
    concat_ws(' and ', NULL {% for name in names %},
        CASE WHEN bits & {{ 2 ** loop.index0 }} > 0 THEN {{ name | lit }} END{% endfor %}) AS say_columns
FROM (
    {% if relation == "finer" %}
    SELECT file, task, n_rows, mask & ~configured AS bits FROM detected
    {% elif relation == "coarser" %}
    SELECT file, task, n_rows, configured & ~mask AS bits FROM detected
    WHERE mask & ~configured = 0 AND spec IN ({{ declaring | lits }})
    {% else %}
    SELECT s.file, s.task, s.id, s.n_rows, d.mask & d.configured & ~s.mask AS bits
    FROM samples s JOIN detected d USING (file, spec)
    {% endif %}
);

-- name: trajectory_counts
SELECT
    m.file,
    {% for key in keys %}
    CASE WHEN m.mask & {{ 2 ** loop.index0 }} > 0 THEN m.{{ key }} END AS {{ key }},
    {% endfor %}
    t.n AS observed, t.n AS trajectories
FROM (SELECT unit, count(*) AS n FROM trajectories GROUP BY unit) t
JOIN members m ON m.task = t.unit
WHERE m.spec IN ({{ specs | lits }})
    -- A sample that spans units cannot be counted in one, and is reported by itself.
    AND m.file NOT IN (
        SELECT file FROM samples s JOIN detected d USING (file, spec)
        WHERE d.mask & d.configured & ~s.mask > 0
    );

-- name: count_shortfalls
SELECT
    * EXCLUDE (observed),
    max(trajectories) OVER (PARTITION BY file) AS most_trajectories,
    most_trajectories - trajectories AS observed
FROM ({{ counts }})
WHERE trajectories >= {{ fewest }} {% if most %}AND trajectories <= {{ most }}{% endif %};
