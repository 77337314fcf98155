-- name: offenders
CREATE OR REPLACE TABLE offenders AS
FROM ({{ items }})
WHERE file IN ({{ files | lits }}) AND NOT ({{ condition }});

-- name: labelled
CREATE OR REPLACE VIEW labelled AS
SELECT
    {% if "row" in columns %}o.row,{% endif %}
    {% for name in labels %}
    nullif({{ "o" if name in columns else "t" }}.{{ name }}, '') AS {{ name }},
    {% endfor %}
    {% if "id" in columns %}nullif(i.label, '') AS id,{% endif %}
    {% for name in columns if name not in labels + ["row", "id", "task", "output_type"]
        and not (name[0] == "t" and name[1:].isdigit()) %}
    o.{{ name | id }},
    {% endfor %}
FROM offenders o
{% if "task" in columns %}JOIN tasks t USING (task){% endif %}
{% if "id" in columns %}LEFT JOIN ids i ON i.id = o.id{% endif %};

-- name: order
{% for name in columns %}
    {% if name in numeric %}TRY_CAST({{ name }} AS DOUBLE), {% endif %}
    {{ name | id }}{{ "," if not loop.last }}
{% endfor %};

-- name: size
SELECT
    count(*) AS n_cases,
    {{ "count(DISTINCT found)" if "found" in columns else "0" }} AS n_found,
    coalesce(
        {{ "max(total)" if "total" in columns else "sum(n_rows)" if "n_rows" in columns else "count(*)" }},
        0
    )::BIGINT AS n_rows
FROM offenders
WHERE file = ?;

-- name: first
FROM labelled WHERE file = ? ORDER BY {{ order_by }} LIMIT {{ most }};

-- name: one_of_each
SELECT DISTINCT ON (found) * FROM labelled WHERE file = ? ORDER BY {{ order_by }} LIMIT {{ most }};

-- name: spread
SELECT
    {% for name in columns %}
    list_sort(list(DISTINCT {{ name }}) FILTER ({{ name }} IS NOT NULL)) AS {{ name }},
    {% endfor %}
FROM labelled
WHERE file = ?;
