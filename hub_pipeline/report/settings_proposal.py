"""The sections of a first pipeline.yml are written here. What is not certain becomes a comment.

A setting that is turned off has one `#`, with no space after it. A remark has two.
"""

from collections.abc import Iterable, Iterator

from hub_pipeline.common.text import as_yaml, list_values, printable
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.hubverse.target_data_config import TIME_SERIES
from hub_pipeline.hub.locations import location_files
from hub_pipeline.hub.observations.files import is_standard, tables_in_folder
from hub_pipeline.hub.observations.guessing import PLACEHOLDER, guess_layouts

_ENOUGH_TO_WEIGH = 10


def _list(names: Iterable[str]) -> str:
    return f"[{', '.join(map(as_yaml, names))}]"


def observations(hub: Hub) -> Iterator[str]:
    """Yield the lines about the files of observations, and a forecast hub's flat baseline."""
    seen = tables_in_folder(hub.root)
    standard = list(filter(is_standard, seen))
    has_series = any(file.kind == TIME_SERIES for file in standard)
    if standard:
        yield (
            f"## Observations: {list_values((file.file for file in standard), 2)} will be read "
            "without "
            "any setting."
        )
    if not has_series:
        taken, proposed = guess_layouts(hub, [file for file in seen if file.kind == TIME_SERIES])
        has_series = bool(taken)
        yield "## The observed time series, which forecasts are scored against."
        yield "target_data:"
        yield from (line for one in taken for line in one.lines())
        if proposed:
            yield (
                "## These are not certain. Take the # from those that apply, and replace each "
                f"{PLACEHOLDER}."
            )
            yield from (line for one in proposed for line in one.commented_lines())
        elif not taken:
            yield "## None was found. Name the file, and its columns of dates and of values."
            columns = f"{{date: {PLACEHOLDER}, observation: {PLACEHOLDER}}}"
            yield f"  #- {{files: target-data/{PLACEHOLDER}.csv, columns: {columns}}}"
    if not hub.schema.scenario:
        needs = "" if has_series else " It needs an entry under target_data above."
        yield f"## A flat-line forecast from the time series, under this id.{needs}"
        yield "#flat_baseline: {id: hub-flat}"


def _submitters(hub: Hub) -> list[str]:
    return sorted({s.model_id for s in hub.files.submissions if s.model_id and not s.refusal})


def _baselines(hub: Hub) -> list[str]:
    """Return the models that may be the hub's baseline. One called just `baseline` goes first."""
    models = _submitters(hub)
    declared = [m for m in models if hub.own_models.get(m) == "baseline"]
    named = [m for m in models if "baseline" in m.lower()]
    return declared or [m for m in named if m.lower().endswith("-baseline")] or named


def baseline(hub: Hub) -> Iterator[str]:
    """Yield the lines about the model that relative scores are divided by."""
    found = _baselines(hub)
    yield "## Relative scores are divided by this model's."
    if len(found) == 1:
        yield f"baseline: {as_yaml(found[0])}"
    else:
        yield (
            f"#baseline: {PLACEHOLDER}  # "
            f"{list_values([*found, 'hub-flat'], 12).replace(' and ', ' or ')}"
        )


def locations(hub: Hub) -> Iterator[str]:
    """Yield the lines about the table of the locations' names."""
    files = location_files(hub)
    lines = [f"locations: {{file: {as_yaml(file)}}}" for file in files or [f"{PLACEHOLDER}.csv"]]
    yield "## The table of each location's name and population."
    yield from lines if len(files) == 1 else (f"#{line}" for line in lines)


def _methods(hub: Hub, n_members: int) -> dict[str, list[str]]:
    """Return each proposed ensemble's remark, followed by its settings."""
    methods = {"hub-median": ["", "method: median"]}
    pool = ["method: linear_pool", "interpolation: linear"]
    if hub.schema.scenario:
        methods["hub-pool"] = ["The scenario hubs' own pool, untrimmed and trimmed.", *pool]
        methods["hub-pool_trimmed"] = ["", *pool, "trim: 1"]
    elif n_members >= _ENOUGH_TO_WEIGH:
        methods["hub-best"] = [
            "The recently best models, with wild values reined in. It needs observations.",
            *("method: linear_pool", "clip: 2", "weights: skill"),
            "training: {weeks: 12, half_life: 2, scale: log}",
        ]
    return methods


def ensembles(timeline: Timeline, methods: dict[str, list[str]] | None = None) -> Iterator[str]:
    """Yield the lines about the ensembles and their members.

    `methods` gives each ensemble's remark, followed by its settings. By default, they are chosen
    by the hub's columns and its number of members.
    """
    hub = timeline.hub
    models = _submitters(hub)
    outside = [
        m
        for m in models
        if hub.files.model(m).default_exclusion(timeline.keeps_deadlines)
        or hub.own_models.get(m) == "ensemble"
    ]
    doubtful = [
        m
        for m in models
        if m not in outside
        and any(w in m.lower() for w in ("baseline", "hubensemble", "hub-ensemble"))
    ]
    yield f"## {len(models) - len(outside)} of the {len(models)} models are members by default."
    if outside:
        yield f"## By their own description, these are not: {list_values(outside, 3)}."
    yield "ensembles:"
    methods = methods or _methods(hub, len(models) - len(outside))
    for name, (remark, *settings) in methods.items():
        yield from ([f"  ## {remark}"] if remark else [])
        yield from (f"  - id: {name}", *(f"    {setting}" for setting in settings))
        yield f"    #members: {{exclude: {_list(doubtful or [PLACEHOLDER])}}}"


def _latest_scenarios(hub: Hub) -> list[str]:
    """Return the scenarios of the latest round that has files, or else of the last round."""
    rounds = [s.round_id for s in hub.files.submissions if s.round_id in hub.rules]
    specs = hub.rules[max(filter(None, rounds), default=max(hub.rules))].specs
    lists = [values for spec in specs if (values := spec.task_ids.get(str(hub.schema.scenario)))]
    return sorted({label for values in lists for label in values.allowed if label})


def scenario_rules(hub: Hub) -> Iterator[str]:
    """Yield the rules that scenario hubs state only in their instructions, all turned off."""
    yield "## Scenario hubs often have these rules, which tasks.json cannot hold."
    yield "## Take the # from those that your instructions to the teams have."
    yield "rules:"
    yield "  ## A team's name and a model's name each have fewer than 15 characters."
    yield "  #max_name_length: 14"
    yield "  ## Values are whole numbers, or have one decimal."
    yield "  #max_decimals: 1"
    if hub.schema.location:
        files = location_files(hub)
        table = as_yaml(files[0]) if len(files) == 1 else f"{PLACEHOLDER}.csv"
        yield "  ## No count exceeds the population in this table of locations."
        yield f"  #population: {{file: {table}}}"
    if hub.has_samples and len(scenarios := _latest_scenarios(hub)) > 1:
        yield "  ## Trajectories are paired within each list. Split it if only some must match."
        yield f"  #matched_scenarios: [{_list(scenarios)}]"


def contrasts(hub: Hub) -> Iterator[str]:
    """Yield the lines about the reference scenario."""
    scenarios = _latest_scenarios(hub)
    yield "## Outcomes averted are counted against one scenario, usually that with no intervention."
    if hub.references:
        yield f"contrasts: {{reference: {_list(hub.references)}}}"
    else:
        yield f"#contrasts: {{reference: {PLACEHOLDER}}}  # one of {list_values(scenarios, 12)}"


def settings_text(hub: Hub, sections: Iterable[Iterable[str]]) -> str:
    """Return the text of a first pipeline.yml for a hub, from the lines of its sections."""
    title = [
        f"## A pipeline.yml for {hub.title}.",
        "## Save it as hub-config/pipeline.yml, or anywhere and give it to --config.",
    ]
    return "\n\n".join("\n".join(map(printable, lines)) for lines in [title, *sections])
