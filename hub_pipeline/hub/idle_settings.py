"""A setting can be well formed yet do nothing, because it names what the hub does not have."""

from collections.abc import Collection, Iterable, Iterator

from hub_pipeline.common.text import quote_value, suggest_instead
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.model import normalise_metadata_value
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.settings import Evaluation, Exclusion, Override, TaskSelection
from hub_pipeline.hub.slices import filter_columns, task_filter
from hub_pipeline.hub.tasks import OutputSpec, scenarios_named
from hub_pipeline.ingest.labels import NULL


def known_model_ids(hub: Hub) -> set[str]:
    """Return the id of every model that the hub knows of, whether or not it has submitted."""
    return {
        *hub.files.described_models,
        *(s.model_id for s in hub.files.submissions if s.model_id),
        *hub.own_models,
    }


def _unknown(
    hub: Hub, key: str, lack: str, names: Iterable[str], known: Collection[str]
) -> Iterator[Problem]:
    """Yield a problem for each of the names, given under the key, that is not known."""
    for name in names:
        if name not in known:
            remedy = suggest_instead(name, known) if known else "remove it"
            yield catalogue.SETTING_NAMES_NOTHING.at(
                hub.settings_name,
                key=key,
                nothing_has_the_name=lack,
                name=quote_value(name),
                remedy=remedy,
            )


def _without_effect(hub: Hub, key: str, reason: str) -> Problem:
    return catalogue.SETTING_HAS_NO_EFFECT.at(
        hub.settings_name, key=key, why_it_does_not_apply=reason
    )


def _in_filters(hub: Hub) -> Iterator[Problem]:
    """Yield the labels in filters that no task has. An unknown column raises `ConfigError`."""
    settings = hub.settings
    columns = filter_columns(hub)
    sections: dict[str, TaskSelection] = {
        f"ensembles[{n}]": e for n, e in enumerate(settings.ensembles)
    }
    sections |= {f"evaluations[{n}]": one for n, one in enumerate(settings.evaluations or ())}
    for key, section in sections.items():
        chosen = task_filter(hub, section, key)
        for name, labels in [*chosen.only.items(), *chosen.excepted.items()]:
            if allowed := columns[name].allowed:
                given = (label for label in labels if label != NULL)
                yield from _unknown(
                    hub, key, f"no task of today's tasks.json has the {name}", given, allowed
                )


def _in_rounds(hub: Hub) -> Iterator[Problem]:
    sections: dict[str, Evaluation | Override | Exclusion]
    sections = {f"overrides[{n}]": one for n, one in enumerate(hub.settings.overrides)}
    sections |= {f"evaluations[{n}]": one for n, one in enumerate(hub.settings.evaluations or ())}
    for n, ensemble in enumerate(hub.settings.ensembles):
        for place, exclusion in enumerate(ensemble.members.exclude):
            sections[f"ensembles[{n}].members.exclude[{place}]"] = exclusion
    for key, section in sections.items():
        rounds = sorted({*hub.rules, *(s.round_id for s in hub.files.submissions if s.round_id)})
        if not any(map(section.rounds.includes, rounds)):
            yield catalogue.SETTING_SELECTS_NO_ROUND.at(
                hub.settings_name, key=key, first=rounds[0], last=rounds[-1]
            )


def _in_models(hub: Hub) -> Iterator[Problem]:
    settings = hub.settings
    lacks = "the hub has no model"
    if settings.baseline:
        known = {*known_model_ids(hub), *settings.computed_ids}
        yield from _unknown(hub, "baseline", lacks, [settings.baseline], known)
    for n, members in enumerate(ensemble.members for ensemble in settings.ensembles):
        key = f"ensembles[{n}].members"
        if members.exclude:
            spelt = {m.lower(): m for m in [*settings.computed_ids, *known_model_ids(hub)]}
            named = [spelt.get(one.model_id.lower(), one.model_id) for one in members.exclude]
            yield from _unknown(hub, f"{key}.exclude", lacks, named, spelt.values())
        for name, values in (members.metadata or {}).items():
            keys = {key for model in hub.files.models for key in model.fields}
            if name not in keys:
                yield from _unknown(
                    hub, f"{key}.metadata", "no model's metadata has the key", [name], keys
                )
            elif not (
                found := {normalise_metadata_value(m.fields.get(name)) for m in hub.files.models}
            ) & set(map(normalise_metadata_value, values)):
                yield from _unknown(
                    hub,
                    f"{key}.metadata",
                    f"no model has the {name}",
                    map(normalise_metadata_value, values),
                    found,
                )


def _in_methods(hub: Hub) -> Iterator[Problem]:
    specs = [spec for rules in hub.rules.values() for spec in rules.specs]
    for n, ensemble in enumerate(hub.settings.ensembles):
        if ensemble.samples and not any(spec.samples for spec in specs):
            yield _without_effect(
                hub, f"ensembles[{n}].samples", "no round of tasks.json takes samples"
            )
        counts = (OutputSpec(target, (spec,)).is_count for spec in specs for target in spec.targets)
        if ensemble.rounding == "outward" and not any(counts):
            yield _without_effect(
                hub, f"ensembles[{n}].rounding", "no target has the unit count, or whole numbers"
            )


def _in_scenarios(hub: Hub) -> Iterator[Problem]:
    known = hub.rules.scenario_ids if hub.settings.scenarios else []
    lacking = [name for name in hub.settings.scenarios if not scenarios_named(name, known)]
    # A hub may list no scenarios and yet have some, which only its rows then show.
    if known or not hub.schema.scenario:
        yield from _unknown(hub, "scenarios", "the hub has no scenario", lacking, known)


def find_idle_settings(hub: Hub) -> list[Problem]:
    """Return a warning for each setting that does nothing.

    These are not errors, since the hub may once have had what they name, or may yet get it.
    """
    found = [
        *_in_filters(hub),
        *_in_rounds(hub),
        *_in_models(hub),
        *_in_methods(hub),
        *_in_scenarios(hub),
    ]
    if hub.settings.contrasts and not hub.has_samples:
        found.append(_without_effect(hub, "contrasts", "they need samples, and the hub takes none"))
    return found
