-- name: oracle_faults
SELECT min("row") FROM incoming
WHERE output_type = {{ output_type | lit }} AND observation IS NOT NULL {{ "AND position IS NOT NULL" if output_type == "cdf" }}
GROUP BY {{ keys | columns }} _version
HAVING {{ fault }}
ORDER BY ALL;

-- name: truth
CREATE TABLE truth AS
SELECT *, NULL::DATE AS date, 0 AS _rank, NULL::DOUBLE AS _total, NULL::VARCHAR AS _fault
FROM ({{ by_kind }})
WHERE observation IS NOT NULL OR observed_category IS NOT NULL;

-- name: several
-- An oracle may repeat one value for each output type, horizon or vintage, but for nothing else.
{% for shape in shapes %}
SELECT {{ keys | columns("o") }} _kind
FROM truth o SEMI JOIN tasks t ON {{ shape.picking | same("t", "o") }}
WHERE _free = {{ shape.free }}
GROUP BY ALL
HAVING count(*) > count(DISTINCT _version) OR count(DISTINCT (observation, observed_category)) > 1
{{ "UNION ALL" if not loop.last }}
{% endfor %}
ORDER BY ALL
LIMIT 1;
