"""These probes are about a model's metadata."""

from collections.abc import Iterator
from typing import Any

from hub_pipeline.common.errors import ConfigError
from hub_pipeline.common.text import quote_path, quote_value, shortened
from hub_pipeline.common.timing import Stopwatch
from hub_pipeline.hub.model import Model, normalise_metadata_value
from hub_pipeline.hub.rules import RoundRules
from hub_pipeline.validation import checks
from hub_pipeline.validation.evidence import evidence_of_facts, validate_evidence
from hub_pipeline.validation.findings import Finding
from hub_pipeline.validation.probes import Between, Fact, Probe, Suite

_FAULTS = (
    checks.METADATA_EXISTS,
    checks.METADATA_FILE_EXT,
    checks.METADATA_FILE_LOCATION,
    checks.METADATA_READ,
    checks.METADATA_NOT_YAML,
    checks.METADATA_FILE_NAME,
)
_SHOWN_MISMATCHES = 5


def metadata_probes() -> Iterator[Probe]:
    """Yield the probes of a model's metadata, which are the same in every round."""
    for check in (*_FAULTS, checks.METADATA_SCHEMA_EXISTS, checks.METADATA_MATCHES_SCHEMA):
        yield Probe(check, check.name)


def _as_r_reads(schema: dict[str, Any], fields: dict[str, Any]) -> dict[str, Any]:
    """Read `y` and `n` as booleans, as R does, where the schema asks for a boolean."""
    booleans = {"true": True, "false": False}
    wanted = [k for k, v in schema.get("properties", {}).items() if "boolean" in str(v)]
    return fields | {
        key: booleans[normalise_metadata_value(fields[key])]
        for key in wanted
        if fields.get(key) in ("y", "Y", "n", "N")
    }


def _mismatches(schema: dict[str, Any], fields: dict[str, Any]) -> list[str]:
    import jsonschema
    import referencing

    # Without a registry of its own, jsonschema would fetch references over the network.
    anything = referencing.jsonschema.DRAFT202012.create_resource(True)
    registry: Any = referencing.Registry(retrieve=lambda _: anything)  # type: ignore[call-arg]
    try:
        kind = jsonschema.validators.validator_for(schema, jsonschema.Draft202012Validator)
        errors = list(kind(schema, registry=registry).iter_errors(_as_r_reads(schema, fields)))
    except referencing.exceptions.Unresolvable as error:
        return [
            f"the schema's $ref {quote_value(error.ref)} cannot be followed, so it was not applied"
        ]
    except Exception as error:  # A malformed schema can make it raise anything.
        problem = (
            f"the schema cannot be applied: {shortened(str(error).partition(chr(10))[0], 200)}"
        )
        raise ConfigError(
            "hub-config/model-metadata-schema.json", "", problem, "correct the schema"
        ) from error
    return sorted(
        ": ".join(filter(None, [".".join(map(str, e.absolute_path)), _without_bulk(e.message)]))
        for e in errors
    )


def _without_bulk(message: str) -> str:
    """Shorten a long message of jsonschema, which quotes the whole value before its fault."""
    return message if len(message) <= 200 else f"{message[:60]} ... {message[-130:]}"


def metadata_facts(rules: RoundRules, model: Model) -> Iterator[Fact]:
    """Yield a model's facts for the metadata probes, such as its misses of the hub's schema."""
    for probe, detail in model.faults:
        yield Fact(probe, 1, {"detail": detail})
    if not model.is_readable:
        return
    yield Fact(
        checks.METADATA_SCHEMA_EXISTS.name, int(rules.metadata_schema is None), {"detail": ""}
    )
    try:
        found = _mismatches(rules.metadata_schema or {}, model.fields)
    except ConfigError as error:
        yield Fact(
            checks.METADATA_SCHEMA_EXISTS.name,
            1,
            {"detail": f" ({error.fault})"},
            hub_fault=error.fault,
        )
        return
    detail = "; ".join(found[:_SHOWN_MISMATCHES])
    if len(found) > _SHOWN_MISMATCHES:
        detail += f"; and {len(found) - _SHOWN_MISMATCHES} more"
    words = {"file": quote_path(model.file), "detail": detail}
    yield Fact(checks.METADATA_MATCHES_SCHEMA.name, len(found), words)


def validate_metadata(rules: RoundRules, model: Model, most_models: int | None) -> list[Finding]:
    """Validate a model's metadata by itself, as when a pull request adds only that file.

    `most_models` is the most models that a team may have, if the hub sets a limit.
    """
    probes = list(metadata_probes())
    facts = list(metadata_facts(rules, model))
    if most_models is not None:
        check = checks.MODELS_PER_TEAM
        probes.append(
            Probe(check, check.name, Between(high=most_models), words={"expected": most_models})
        )
        facts.append(Fact(check.name, model.n_team_models))
    suite = Suite.gather(checks.FORMAT, probes, rules.severity)
    evidence = evidence_of_facts(suite, [(0, fact) for fact in facts])
    return [finding for _, finding in validate_evidence(suite, evidence, None, Stopwatch())]
