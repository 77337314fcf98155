-- name: about
    {% for name, type in fields %}TRY_CAST(i.{{ name | id }} AS {{ type }}) AS {{ name | id }},{% endfor %}
    TRY_CAST(i.date AS DATE) AS date, TRY_CAST(i.as_of AS DATE) AS as_of, _file, _unused, _is_other_stratum, _period,
    0 {% for name, _ in fields if name in free or name in timing %}
        + (i.{{ name | id }} IS NULL)::BIGINT * {{ 2 ** keys.index(name) }}
    {% endfor %} AS _free;

-- name: by_kind
-- An oracle marks the category that came true with 1, and each cdf id from that one on.
SELECT
    {{ about }},
    CASE WHEN output_type = 'pmf' THEN 'pmf'::{{ kinds }} ELSE 'value'::{{ kinds }} END AS _kind,
    CASE WHEN _kind = 'value' THEN i.observation END AS observation,
    CASE WHEN _kind = 'pmf' THEN output_type_id END AS observed_category
FROM incoming i
WHERE CASE output_type WHEN 'pmf' THEN i.observation = 1 WHEN 'cdf' THEN false ELSE true END
{% if has_cdfs %}
UNION ALL
SELECT
    {{ about }}, 'cdf', NULL,
    array_to_string(list_sort(list(DISTINCT i.observation::INTEGER || output_type_id)), chr(31))
FROM incoming i
WHERE output_type = 'cdf' AND i.observation IN (0, 1)
GROUP BY ALL
{% endif %};

-- name: rows
SELECT *, {{ kind | lit }} AS target_data_type, {{ cutoff | lit }}::DATE AS _cutoff
FROM (
    {{ by_kind }}
);

-- name: add
INSERT INTO internal.observations BY NAME
SELECT
    *, false AS _is_repeat, {{ coverage.first | lit }}::DATE AS _recorded_from,
    {{ coverage.untracked_from | lit }}::DATE AS _untracked_from
FROM ({{ rows }});

-- name: lacking_series
-- The rows were read under one season, whose period for each target `period` gives.
SELECT * FROM (SELECT * REPLACE ({{ period }} AS _period) FROM memory.version n) n
ANTI JOIN (
    SELECT DISTINCT {{ series | columns }} 1 FROM internal.observations WHERE _unused IS NULL
) o ON {{ series | same("n", "o") }};

-- name: count_series
SELECT count(*) FROM (SELECT DISTINCT {{ series | columns }} 1 FROM memory.version);

-- name: reopen
UPDATE internal.revisions SET _until = NULL WHERE _file = {{ file | lit }} AND _until >= {{ day | lit }};

-- name: end
UPDATE internal.revisions SET _until = {{ day | lit }} WHERE _file = {{ file | lit }} AND _until IS NULL;

-- name: revise
-- Only what differs from the version before is stored.
{% set same = (keys + ["_free", "_kind", "_period", "target_data_type", "observation", "observed_category", "as_of"]) | same("r", "n") %}
{% set is_current %}r._file = {{ file | lit }} AND r._until IS NULL{% endset %}
UPDATE internal.revisions r SET _until = {{ day | lit }}
WHERE {{ is_current }} AND NOT EXISTS (FROM memory.version n WHERE {{ same }});
INSERT INTO internal.revisions BY NAME
SELECT DISTINCT
    n.* EXCLUDE (_unused), {{ committed | lit }}::DATE AS _committed, {{ day | lit }}::DATE AS _from,
    {{ "true" if is_for_any_round else "false" }} AS _is_for_any_round
FROM memory.version n
ANTI JOIN (FROM internal.revisions r WHERE {{ is_current }}) r ON {{ same }};
