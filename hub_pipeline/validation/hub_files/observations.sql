-- Each query gives a file, a case in words, and what identifies that case whatever its row.

-- name: described
concat_ws(', ', NULL {% for name in names %}, {{ (name ~ " ") | lit }} || {{ name | id }}{% endfor %});

-- name: conflicts
SELECT max(_file), concat('rows ', min("row"), ' and ', max("row"), ' (', {{ row }}, ')'), {{ row }}
FROM observed
WHERE observation IS NOT NULL
GROUP BY {{ keys | columns }} output_type_id, _is_oracle, _unused
HAVING max(observation) - min(observation) > 1e-9 * abs(min(observation))
ORDER BY ALL;

-- name: files_with_repeats
-- For each dataset, the files that have an observation which is there several times.
SELECT list(DISTINCT _file ORDER BY _file)
FROM (
    SELECT _dataset, _file FROM observed
    QUALIFY count(*) OVER (PARTITION BY _dataset, {{ keys | columns }} output_type_id) > 1
)
GROUP BY _dataset
ORDER BY ALL;

-- name: unlisted_dates
SELECT _file, format('tasks.json does not list the date {}, as in row {}', date, min("row")), date
FROM observed
WHERE _is_oracle AND _unused IS NULL
    AND {% if dates %}date NOT IN ({{ dates | lits }}){% else %}false{% endif %}
GROUP BY _file, date
ORDER BY ALL;

-- name: other_labels
{% for name, allowed in labels.items() %}
SELECT _file, format('no task has the {} {}, as in row {}', {{ name | lit }}, {{ name | id }}, min("row")),
    concat({{ name | lit }}, ' ', {{ name | id }})
FROM observed
WHERE (_unused = 'other label' OR _is_other_stratum)
    AND NOT list_contains([{{ allowed | lits }}]::VARCHAR[], {{ name | id }})
GROUP BY _file, {{ name | id }}
UNION ALL
{% endfor %}
SELECT _file, format('{} has an{} than its target, as in row {}', {{ series }}, _unused, min("row")),
    concat({{ series }}, ' ', _unused)
FROM observed
WHERE _unused <> 'other label'
GROUP BY _file, {{ strata | columns }} _unused
ORDER BY ALL;

-- name: ids
SELECT _file, format('row {} is of the type {} and has one', min("row"), output_type), output_type
FROM observed
WHERE _is_oracle AND output_type NOT IN ('pmf', 'cdf') AND output_type_id IS NOT NULL
GROUP BY _file, output_type
UNION ALL
SELECT min(_file), format('the {} in row {} ({}) has only some of its ids', output_type, min("row"), {{ row }}),
    {{ row }}
FROM observed o
JOIN (SELECT target AS _target, output_type, list(ids) AS _sets FROM id_sets GROUP BY ALL) USING (_target, output_type)
WHERE _is_oracle AND _unused IS NULL AND NOT _is_other_stratum
GROUP BY {{ keys | columns }} _sets
HAVING NOT list_bool_or(list_transform(_sets, lambda ids: list_has_all(list(output_type_id), ids)))
ORDER BY ALL;

-- name: oracle_values
SELECT min(_file), format('the pmf in row {} ({}) does not add up to 1', min("row"), {{ row }}),
    {{ row }}
FROM observed
WHERE _is_oracle AND output_type = 'pmf'
GROUP BY {{ keys | columns }} _is_oracle
HAVING {{ pmf_fault }}
UNION ALL
SELECT min(_file), format('the cdf in row {} ({}) falls', min("row"), {{ row }}),
    {{ row }}
FROM observed o
JOIN (SELECT target AS _target, output_type, first(ids) AS _ids FROM id_sets WHERE has_order GROUP BY ALL)
    USING (_target, output_type)
WHERE _is_oracle AND output_type = 'cdf'
GROUP BY {{ keys | columns }} _is_oracle
HAVING {{ cdf_fault }}
ORDER BY ALL;

-- name: early_ends
SELECT arg_max(_file, (date, _file)), concat_ws(' ', _target, 'in', {{ location | id }}, 'ends on', max(date)),
    concat_ws(' ', _target, {{ location | id }})
FROM observed
WHERE NOT _is_oracle AND _unused IS NULL AND (observation IS NOT NULL OR _may_be_suppressed)
GROUP BY _target, {{ location | id }}
QUALIFY max(date) < max(max(date)) OVER (PARTITION BY _target)
ORDER BY ALL;
