-- name: observed_strata
{% for name in columns %}
SELECT
    {{ target }}, {{ location | id if location else "NULL" }}::VARCHAR, {{ name | lit }}, {{ name | id }},
    coalesce(min(_from) FILTER (coalesce(_from < _until, true)), max(_from)), bool_or(_is_present)
FROM internal.vintages o
WHERE _kind = 'value' AND observation IS NOT NULL AND date IS NOT NULL AND {{ name | id }} IS NOT NULL
GROUP BY ALL
{{ "UNION ALL" if not loop.last }}
{% endfor %}
ORDER BY ALL;

-- name: used_sums
{% for name in columns %}
SELECT _summed_column, {{ name | id }}, string_split(_parts, chr(31)), count(*)
FROM internal.truth
WHERE _summed_column = {{ name | lit }}
GROUP BY ALL
{{ "UNION ALL" if not loop.last }}
{% endfor %}
ORDER BY ALL;

-- name: unused_strata
{% for name, allowed in labels.items() %}
SELECT {{ name | lit }}, {{ name | id }}, min(_file), count(*)
FROM internal.observations o
ANTI JOIN (
    SELECT DISTINCT unnest(string_split(_parts, chr(31))) AS _part
    FROM internal.truth WHERE _summed_column = {{ name | lit }}
) used ON used._part = o.{{ name | id }}
WHERE _is_other_stratum AND NOT list_contains([{{ allowed | lits }}]::VARCHAR[], {{ name | id }})
GROUP BY ALL
{{ "UNION ALL" if not loop.last }}
{% endfor %}
ORDER BY ALL;
