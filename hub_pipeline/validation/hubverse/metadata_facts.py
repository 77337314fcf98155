"""These probes are about a model's metadata."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from hub_pipeline.common.errors import ConfigError
from hub_pipeline.common.text import quote_path, quote_value, shortened
from hub_pipeline.common.timing import Stopwatch
from hub_pipeline.hub.hubverse.hub import HubverseHub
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
    """Yield the expectations on a model's metadata, which are the same in every round."""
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


class _Mismatch(NamedTuple):
    """One way in which metadata does not fit its schema."""

    message: str
    # What makes it the same fault after an edit: the field, the rule, and any key that it is about.
    identity: str


def _mismatch_of(error: Any) -> _Mismatch:
    field = ".".join(map(str, error.absolute_path))
    message = ": ".join(filter(None, [field, _without_bulk(error.message)]))
    keys = [key for key in error.absolute_path if isinstance(key, str)]
    is_about_keys = error.validator in ("required", "additionalProperties")
    return _Mismatch(message, f"{keys} {error.validator} {error.message if is_about_keys else ''}")


def _mismatches(schema: dict[str, Any], fields: dict[str, Any]) -> list[_Mismatch]:
    import jsonschema
    import referencing

    # Without a registry of its own, jsonschema would fetch references over the network.
    anything = referencing.jsonschema.DRAFT202012.create_resource(True)
    registry: Any = referencing.Registry(retrieve=lambda _: anything)  # type: ignore[call-arg]
    try:
        kind = jsonschema.validators.validator_for(schema, jsonschema.Draft202012Validator)
        errors = list(kind(schema, registry=registry).iter_errors(_as_r_reads(schema, fields)))
    except referencing.exceptions.Unresolvable as error:
        message = (
            f"the schema's $ref {quote_value(error.ref)} cannot be followed, so it was not applied"
        )
        return [_Mismatch(message, "")]
    except Exception as error:  # A malformed schema can make it raise anything.
        problem = (
            f"the schema cannot be applied: {shortened(str(error).partition(chr(10))[0], 200)}"
        )
        raise ConfigError(
            "hub-config/model-metadata-schema.json", "", problem, "correct the schema"
        ) from error
    return sorted(map(_mismatch_of, errors))


def _without_bulk(message: str) -> str:
    """Shorten a long message of jsonschema, which quotes the whole value before its fault."""
    return message if len(message) <= 200 else f"{message[:60]} ... {message[-130:]}"


def metadata_facts(rules: RoundRules, model: Model) -> Iterator[Fact]:
    """Yield what was observed of a model's metadata, such as its misses of the hub's schema."""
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
    detail = "; ".join(one.message for one in found[:_SHOWN_MISMATCHES])
    if len(found) > _SHOWN_MISMATCHES:
        detail += f"; and {len(found) - _SHOWN_MISMATCHES} more"
    words = {"file": quote_path(model.file), "detail": detail}
    yield Fact(checks.METADATA_MATCHES_SCHEMA.name, len(found), words)


def _breaks_schema_anew(schema: dict[str, Any], model: Model, before: Model | None) -> bool:
    try:
        known = _mismatches(schema, before.fields) if before and before.is_readable else []
        found = _mismatches(schema, model.fields)
    except ConfigError:
        return False
    new = Counter(one.identity for one in found) - Counter(one.identity for one in known)
    return any(new)  # A fault of the schema itself has an empty identity.


def with_severities_for_change(rules: RoundRules, model: Model, before: Model | None) -> RoundRules:
    """Return the rules under which a pull request fails only for the faults that it brings.

    `before` is the model on the target branch, or None for a new one. A severity that the operator
    has set is kept.
    """
    severities = {}
    if _breaks_schema_anew(rules.metadata_schema or {}, model, before):
        severities[checks.METADATA_MATCHES_SCHEMA.name] = "error"
    if before and before.says_true("designated_model"):
        severities[checks.MAX_DESIGNATED.name] = "warning"
    return replace(rules, severity=severities | dict(rules.severity))


def validate_metadata(hub: HubverseHub, rules: RoundRules, model: Model) -> list[Finding]:
    """Validate a model's metadata by itself, as when a pull request adds only that file."""
    probes = list(metadata_probes())
    facts = list(metadata_facts(rules, model))
    limits = [(checks.MODELS_PER_TEAM, hub.max_models_per_team, model.n_team_models)]
    if model.says_true("designated_model"):
        teams = [one.team.lower() for one in hub.files.models if one.says_true("designated_model")]
        limits.append(
            (
                checks.MAX_DESIGNATED,
                hub.settings.rules.max_designated,
                teams.count(model.team.lower()),
            )
        )
    for check, limit, count in limits:
        if limit is not None:
            probes.append(Probe(check, check.name, Between(high=limit), words={"expected": limit}))
            facts.append(Fact(check.name, count))
    suite = Suite.gather(checks.FORMAT, probes, rules.severity)
    evidence = evidence_of_facts(suite, [(0, fact) for fact in facts])
    return [finding for _, finding in validate_evidence(suite, evidence, None, Stopwatch())]
