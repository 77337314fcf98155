"""Every kind of problem is declared here, once. docs/problems.md is generated from this list.

A message is for the operator. It says what is wrong, in which file or setting, and what to do.
"""

from collections.abc import Mapping
from typing import Any

from hub_pipeline.hub.problems.problem import Problem, ProblemKind, Severity

PROBLEM_KINDS: dict[str, ProblemKind] = {}


def problem_from_json(stored: Mapping[str, Any]) -> Problem:
    """Restore a problem from the result of `Problem.to_json`."""
    kind = PROBLEM_KINDS[stored["code"]]
    return kind.at(stored["file"], stored["severity"], **stored["parameters"])


def _declare(
    code: str,
    area: str,
    severity: Severity,
    message: str,
    cause: str = "",
    subjects: tuple[str, ...] = (),
) -> ProblemKind:
    PROBLEM_KINDS[code] = ProblemKind(code, area, severity, message, cause, subjects)
    return PROBLEM_KINDS[code]


def _unused_observations(code: str, severity: Severity, cause: str, remedy: str) -> ProblemKind:
    message = f"Not used: {{count}}, as {cause}. One is {{example}}. {remedy}"
    return _declare(code, "target_data", severity, message, cause)


def _no_baseline(code: str, severity: Severity, cause: str) -> ProblemKind:
    message = f"No flat baseline for {{count}} of {{targets}} in {{rounds}}: {cause}.{{examples}}"
    return _declare(code, "baseline", severity, message, cause)


def _repaired(code: str, area: str) -> ProblemKind:
    message = (
        "The file was read after these repairs: {repairs}. Check that they are right, and save "
        "the file that way."
    )
    return _declare(code, area, "warning", message)


def _samples(code: str, severity: Severity, cause: str) -> ProblemKind:
    return _declare(code, "ensemble", severity, f"{{ensemble}}, in {{rounds}}: {cause}.", cause)


def _no_score(code: str, severity: Severity, cause: str) -> ProblemKind:
    message = f"No score for {{count}} of {{targets}}: {cause}.{{example}}"
    return _declare(code, "scores", severity, message, cause)


# Area: pull

PULL_FAILED = _declare(
    "pull_failed",
    "pull",
    "warning",
    "The clone could not be fast-forwarded, so the run used it as it is ({what_git_said}). Run "
    "`git pull --ff-only` in the hub's folder to see what stands in the way.",
)

# Area: configuration

ROUND_UNUSABLE = _declare(
    "round_unusable",
    "configuration",
    "error",
    "A round of tasks.json cannot be understood, so its files are rejected until you correct it. "
    "{key_and_error}",
)
SETTING_SKIPPED = _declare(
    "setting_skipped",
    "configuration",
    "warning",
    "This setting cannot be used, so the run goes on without it. {key_and_error}",
)
POPULATIONS_REPAIRED = _repaired("populations_repaired", "configuration")
TOO_MANY_MODELS = _declare(
    "too_many_models",
    "configuration",
    "warning",
    "Team {team} has metadata for {count} models, and the hub allows {limit}. Ask the team to"
    " withdraw some, or raise n_max.",
)
SETTING_NAMES_NOTHING = _declare(
    "setting_names_nothing",
    "configuration",
    "warning",
    "{key}: {nothing_has_the_name} {name}; {remedy}",
)
SETTING_SELECTS_NO_ROUND = _declare(
    "setting_selects_no_round",
    "configuration",
    "warning",
    "{key}.rounds: no round lies between its from and until; the hub's rounds run from {first} to "
    "{last}. Correct from and until.",
)
SETTING_HAS_NO_EFFECT = _declare(
    "setting_has_no_effect",
    "configuration",
    "warning",
    "{key}: {why_it_does_not_apply}. The setting has no effect, so remove it.",
)

# Area: verdicts

WAIVER_MATCHES_NO_FILE = _declare(
    "waiver_matches_no_file",
    "verdicts",
    "warning",
    "waivers[{number}] matches nothing: no file is {patterns}. Correct or remove the waiver.",
)
WAIVER_MATCHES_NO_ERROR = _declare(
    "waiver_matches_no_error",
    "verdicts",
    "warning",
    "waivers[{number}] matches nothing: its files have no error of {checks} that can be "
    "waived. Correct or remove the waiver.",
)
METADATA_SCHEMA_UNUSABLE = _declare(
    "metadata_schema_unusable",
    "verdicts",
    "warning",
    "No model's metadata was checked against this file, because {schema_error}.",
)
EARLIER_RULES_NOT_TRIED = _declare(
    "earlier_rules_not_tried",
    "verdicts",
    "info",
    "{what_the_history_lacks}, so rejected files were not tried under the rules of their day. "
    "{remedy}",
)

# Area: timeline

HISTORY_INCOMPLETE = _declare(
    "history_incomplete",
    "timeline",
    "warning",
    "{what_the_history_lacks}, so closed rounds are built in part from what stands today, and "
    "rejected files may not have been tried under the rules of their day.{lateness} {remedy}",
)
HISTORY_LACKS_FILES = _declare(
    "history_lacks_files",
    "timeline",
    "warning",
    "The clone lacks earlier versions of {files}, so closed rounds may have other rules, members "
    "or weights than they had. In a partial clone, run `git fetch --refetch --no-filter`. For "
    "files in Git LFS, run `git lfs fetch --all`.",
)
DEADLINES_CANNOT_BE_KEPT = _declare(
    "deadlines_cannot_be_kept",
    "timeline",
    "warning",
    "deadlines.keep does nothing, since {why_arrivals_are_unknown}. Run on a full git clone of "
    "the hub, or remove the setting.",
)
NO_DEADLINES = _declare(
    "no_deadlines",
    "timeline",
    "info",
    "The hub keeps no deadlines: no file counts as late, since {why_arrivals_are_unknown}. "
    "Ensemble members follow today's metadata. To decide this yourself, set deadlines.keep in "
    "pipeline.yml to true or false.",
)
ROUNDS_WITHOUT_DEADLINES = _declare(
    "rounds_without_deadlines",
    "timeline",
    "info",
    "No file counts as late in {rounds}, since under three quarters of the hub's files had come "
    "on time by those cut-offs. These rounds use today's files and metadata. To decide this "
    "yourself, set deadlines.keep in pipeline.yml to true or false.",
)
EXCUSE_MATCHES_NO_FILE = _declare(
    "excuse_matches_no_file",
    "timeline",
    "warning",
    "deadlines.excused: the pattern {pattern} matches no submission. Write a path from the "
    "model-output folder, such as team-model/2025-01-04-*, or remove the pattern.",
)
MAIN_LINE_UNCERTAIN = _declare(
    "main_line_uncertain",
    "timeline",
    "warning",
    "Git does not show which side of the merge {commits} was the hub's own branch. Its first "
    "parent was followed, so the other side's files count as having come with the merge. Check "
    "arrived_at in the table submissions, and list any file that is wrongly late under "
    "deadlines.excused.",
)
EARLIER_FOLDER_UNCERTAIN = _declare(
    "earlier_folder_uncertain",
    "timeline",
    "warning",
    "The hub may have been moved from any of {folders}, and git does not show which. Its history "
    "therefore begins with the move. Check closed_at in the table rounds, and set deadlines.keep "
    "to false if earlier files count as late.",
)
COMMIT_DATES_OUT_OF_ORDER = _declare(
    "commit_dates_out_of_order",
    "timeline",
    "warning",
    "The commit {commit} is dated after the cut-off, and the later commits that brought {files} "
    "before it. One of the dates is wrong, and those files count as late. If they came on time, "
    "list them under deadlines.excused.",
)
MERGE_HIDES_HISTORY = _declare(
    "merge_hides_history",
    "timeline",
    "info",
    "The merge {commit} brought tasks.json and the files of {count} models to the main line "
    "at once, so they count as having come then. If the merge has the main branch as its "
    "second parent, their earlier history is hidden. Check arrived_at in the table "
    "submissions, and set deadlines.keep to false if it is wrong.",
)

# Area: locations

LOCATIONS_AMBIGUOUS = _declare(
    "locations_ambiguous",
    "locations",
    "info",
    "Locations are shown by their codes, as {files} could each hold their names. Choose one "
    "in pipeline.yml, with locations: {{file: ...}}.",
)
LOCATIONS_REPAIRED = _repaired("locations_repaired", "locations")
LOCATIONS_UNREADABLE = _declare(
    "locations_unreadable",
    "locations",
    "info",
    "The file {cannot_be_read_because}, so locations are shown by their codes. Correct the file, "
    "or name another under locations.file in pipeline.yml.",
)

# Area: target_data

TARGET_DATA_CONFIG_INVALID = _declare(
    "target_data_config_invalid",
    "target_data",
    "error",
    "The observations are read without this description of them, until you correct it. "
    "{key_and_error}",
)
ANOMALIES_UNREADABLE = _declare(
    "anomalies_unreadable",
    "target_data",
    "error",
    "The list of anomalies {cannot_be_read_because}. No observation is excluded until you correct "
    "the file, or its path under anomalies.file in pipeline.yml.",
)
ANOMALIES_REPAIRED = _repaired("anomalies_repaired", "target_data")
ANOMALIES_EXCLUDED = _declare(
    "anomalies_excluded",
    "target_data",
    "info",
    "This file excludes {count} from the scores and from the training of weights.{reasons} The "
    "view anomalies lists them.",
)
ANOMALY_MATCHES_NOTHING = _declare(
    "anomaly_matches_nothing",
    "target_data",
    "warning",
    "No observation matches row {rows} of this list, counted from below the header. Correct the "
    "labels, and give the last day of the observed period as the date.",
)
OBSERVATIONS_GUESSED = _declare(
    "observations_guessed",
    "target_data",
    "info",
    "Taken as observations, with {columns}. To choose others, set target_data in pipeline.yml.",
)
OBSERVATIONS_UNCERTAIN = _declare(
    "observations_uncertain",
    "target_data",
    "warning",
    "No observations were taken from {files}: it is not certain what they hold. Add these "
    "lines to pipeline.yml, keep the entries that apply and replace any FILL_IN:\ntarget_data:"
    "\n{lines}",
)
OBSERVATIONS_NOT_FOUND = _declare(
    "observations_not_found",
    "target_data",
    "warning",
    "No observations were taken from {files}: none has a column of dates and one of numbers. "
    "Name them in pipeline.yml:\ntarget_data:\n  - files: {pattern}\n    columns: {{date: "
    "FILL_IN, observation: FILL_IN}}",
)
OBSERVATIONS_UNREADABLE = _declare(
    "observations_unreadable",
    "target_data",
    "error",
    "The file {cannot_be_read_because}. None of its observations is used until the file is "
    "corrected.",
)
OBSERVATIONS_REPAIRED = _repaired("observations_repaired", "target_data")
CONSTANT_UNKNOWN = _declare(
    "constant_unknown",
    "target_data",
    "warning",
    "No task has the {column} {value} of target_data.constants; {remedy}",
)
EARLIER_VERSION_UNREADABLE = _declare(
    "earlier_version_unreadable",
    "target_data",
    "warning",
    "{count} of this file could not be read, so the rounds that closed then use the previous "
    "readable version. The latest, of {day}, {cannot_be_read_because}. If the clone lacks it, "
    "fetch the whole history; otherwise check the baseline and weights of those rounds.",
)
EARLIER_VERSION_GUESSED = _declare(
    "earlier_version_guessed",
    "target_data",
    "info",
    "Earlier versions of this file have other columns than today's, and were read with {columns}. "
    "If that is wrong, so are the baseline and the weights of the rounds that closed then.",
)
OBSERVATIONS_CONFLICT = _declare(
    "observations_conflict",
    "target_data",
    "error",
    "Conflicting values for {count}, which are not scored against: {cases}. Keep one value of"
    " each, or tell them apart by as_of.",
)
VINTAGE_IN_FUTURE = _declare(
    "vintage_in_future",
    "target_data",
    "warning",
    "Some rows have the as_of {day}, which lies in the future. Scores use them in place of any "
    "revision that is dated earlier. Correct that date.",
)
OLD_OBSERVATIONS_CONFLICT = _declare(
    "old_observations_conflict",
    "target_data",
    "warning",
    "The file gives different values under one as_of date for {count}: {cases}. Scores use a later "
    "as_of and are not affected. But a round that closed at the time uses none of those values for "
    "its baseline and weights. Keep one value of each in the file.",
)
OBSERVATIONS_RETIRED = _declare(
    "observations_retired",
    "target_data",
    "info",
    "Today's files no longer have {count} that earlier seasons forecast, so those forecasts are "
    "scored against the files of commit {commits}. To use other values, add those series again.",
)
OBSERVATIONS_SUMMED = _declare(
    "observations_summed",
    "target_data",
    "info",
    "Where a task's stratum has no observation, the sum of observed strata stands in, for "
    "{count}: {sums}. To use other values, add rows with the task's own label.",
)
OBSERVATIONS_OF_OTHER_STRATA = _declare(
    "observations_other_stratum",
    "target_data",
    "info",
    "Not used: {count} of {strata}, as no task has that stratum and no sum uses it. Only counts "
    "are summed, and only from parts that make up a whole exactly. To score these, give them the "
    "labels of tasks.json.",
)
TOTAL_NOT_SUMMED = _declare(
    "total_not_summed",
    "target_data",
    "info",
    "The observed groups are not added up to a total for {count}, as they are not exactly the "
    "groups that the tasks ask for. One is {example}. To score the total, add rows for it.",
)
# The keys are the values of the column `_unused`.
UNUSED_OBSERVATIONS = {
    "no date": _unused_observations(
        "observations_without_date",
        "warning",
        "they have no date",
        "Fill in the dates, or remove the rows.",
    ),
    "no label": _unused_observations(
        "observations_without_label",
        "warning",
        "they leave a task id empty that every task has",
        "Fill in the labels, or remove the rows.",
    ),
    "not 0 or 1": _unused_observations(
        "oracle_value_invalid",
        "warning",
        "an oracle's pmf and cdf values must be 0 or 1",
        "Correct the column oracle_value.",
    ),
    "suppressed": _unused_observations(
        "observations_suppressed",
        "info",
        "their count is suppressed, as by `<5`",
        "They are missing, and so is any sum that they are part of. Small counts are thus left "
        "out of the scores, which can favour models that predict too much.",
    ),
    "incomplete week": _unused_observations(
        "observations_incomplete_week",
        "info",
        "their week lacks a day, or has two values for one",
        "A week is used once it has one value for each day.",
    ),
    "other label": _unused_observations(
        "observations_other_label",
        "info",
        "they have a label that no task of the hub has",
        "If they are meant to be scored, spell their labels as tasks.json does.",
    ),
    "other period": _unused_observations(
        "observations_other_period",
        "warning",
        "their series has another period than its target",
        "For daily counts of a weekly target, set target_data.sum: week in pipeline.yml. To take "
        "them as they are, set sum: none.",
    ),
    "other weekday": _unused_observations(
        "observations_other_weekday",
        "warning",
        "they are dated on another weekday than their target's tasks",
        "Date each observation by the last day of its week.",
    ),
}

# Area: simulations

RUNS_NOT_READ = _declare(
    "runs_not_read",
    "simulations",
    "warning",
    "vivarium.runs does not fit {runs}, so those runs were not read. Change the pattern, or move "
    "them out of the folder.",
)
LOCATIONS_FROM_ARTIFACTS = _declare(
    "locations_from_artifacts",
    "simulations",
    "info",
    "The runs' locations were taken from the names of their artifacts: {locations}. If those are "
    "no places, set vivarium.runs in hub-config/pipeline.yml to a pattern with {{location}}.",
)
SPECIFICATION_UNREADABLE = _declare(
    "specification_unreadable",
    "simulations",
    "warning",
    "The run's location and years cannot be taken from this file, so it may be combined with runs "
    "of other places. {reading_error}",
)
KEYSPACE_UNREADABLE = _declare(
    "keyspace_unreadable",
    "simulations",
    "warning",
    "It is not known which columns the run branches on, so none beyond the standard's is added "
    "up. {reading_error}",
)
METRIC_OMITTED = _declare(
    "metric_omitted",
    "simulations",
    "warning",
    "This metric is left out of all summaries, with whatever derives from it: "
    "{why_its_sums_are_wrong}. Put its files right, or run those simulations again.",
)
RUN_HAS_NO_RESULTS = _declare(
    "run_has_no_results",
    "simulations",
    "warning",
    "This run has no result files, so its location has no figures from it, nor from any earlier "
    "run. Wait for it to finish, or move its folder away.",
)
SIMULATIONS_MISSING = _declare(
    "simulations_missing",
    "simulations",
    "warning",
    "This metric has no rows for {missing}, which the run's keyspace lists. Restore its files, "
    "or run those simulations again.",
)
DALYS_LACK_MEASURE = _declare(
    "dalys_lack_measure",
    "simulations",
    "warning",
    "The run {run} has no {measure}, though {other} has, so it has no DALYs. Restore that metric.",
)
SCENARIOS_WITHOUT_REFERENCE = _declare(
    "scenarios_without_reference",
    "simulations",
    "warning",
    "Nothing is compared with {scenarios} in {runs}, as the reference scenario was not simulated "
    "with the same values of the other branch keys. Name another under contrasts.reference, or "
    "add those keys to vivarium.scenario_columns.",
)

# Area: quantiles

RUNNING_TOTAL = _declare(
    "running_total",
    "quantiles",
    "info",
    "In {rounds}, the cumulative target {targets} is not computed from the teams' incident "
    "trajectories. Its observations include what happened before the round began, which such a sum "
    "would lack. Ask the teams to submit that target itself.",
)

# Area: baseline

BASELINE_UNUSED = _declare(
    "baseline_unused",
    "baseline",
    "warning",
    "flat_baseline does nothing: no round with files has quantiles of a target that steps "
    "ahead. Give the target a time_unit in tasks.json, or remove the setting.",
)
BASELINE_WITHOUT_VINTAGES = _declare(
    "baseline_without_vintages",
    "baseline",
    "info",
    "Some observations of {targets} have no vintages, from as_of or from commits, so the flat"
    " baseline uses today's values of the periods before each round closed. Later revisions "
    "may flatter the result. To avoid that, add a column as_of or commit the file.",
)
BASELINE_NO_SERIES = _no_baseline(
    "baseline_no_series",
    "info",
    "there is no time series of it; add one under target_data",
)
BASELINE_NO_CLOSING = _no_baseline(
    "baseline_no_closing",
    "info",
    "tasks.json does not say when the round closes; add submissions_due",
)
BASELINE_NO_DATES = _no_baseline(
    "baseline_no_dates",
    "info",
    "the hub does not say which date a horizon stands for; set rules.target_end_date",
)
BASELINE_DERIVED_TASK_ID = _no_baseline(
    "baseline_derived_task_id",
    "info",
    "the hub does not say how {task_id} follows from the other task ids; submit a baseline as "
    "a model instead",
)
BASELINE_TOO_MANY_SERIES = _no_baseline(
    "baseline_too_many_series",
    "info",
    "it has more than {limit} series; submit a baseline as a model instead",
)
BASELINE_DATES_NOT_ALLOWED = _no_baseline(
    "baseline_dates_not_allowed",
    "info",
    "tasks.json allows none of its horizons' dates; set rules.target_end_date",
)
BASELINE_GAP = _no_baseline(
    "baseline_gap",
    "info",
    "their period lies in a gap of what the round knew; check that series in target_data",
)
BASELINE_UNOBSERVED = _no_baseline(
    "baseline_unobserved",
    "info",
    "when the round closed, their series had no observation; check that series in target_data",
)
BASELINE_SERIES_STOPPED = _no_baseline(
    "baseline_series_stopped",
    "info",
    "when the round closed, their series had no observation in the last {limit} steps; check that "
    "series in target_data",
)
BASELINE_SERIES_TOO_SHORT = _no_baseline(
    "baseline_series_too_short",
    "info",
    "when the round closed, their series lacked two consecutive observations; check that "
    "series, and flat_baseline.since and skip",
)

# Area: ensemble

MEMBER_LIST_UNREADABLE = _declare(
    "member_list_unreadable",
    "ensemble",
    "error",
    "The file {cannot_be_read_because}, so round {round} has no {ensemble}. Correct the list of "
    "members.",
)
MEMBER_LIST_REPAIRED = _repaired("member_list_repaired", "ensemble")
MEMBER_LIST_FLAG_UNKNOWN = _declare(
    "member_list_flag_unknown",
    "ensemble",
    "warning",
    "The true and false values under {columns} were ignored, so every listed model is a member. "
    "If they say who is a member, name the column `included`.",
)
MEMBER_UNKNOWN = _declare(
    "member_unknown",
    "ensemble",
    "warning",
    "The hub has no model {model}; {remedy}",
)
TASKS_WITHOUT_MEMBERS = _declare(
    "tasks_without_members",
    "ensemble",
    "info",
    "{ensemble} lacks {count} that models sent: no model that sent them is a member. "
    "One is for {example}. The table ensemble_members says why; to admit more, change the "
    "ensemble's members in pipeline.yml.",
)
TASKS_WITH_TOO_FEW_MEMBERS = _declare(
    "tasks_with_too_few_members",
    "ensemble",
    "info",
    "{ensemble} lacks {count} that models sent: their members are fewer than min_models, "
    "or were dropped as outliers. One is for {example}. To cover them, lower min_models in "
    "pipeline.yml.",
)
ROUND_WITHOUT_ENSEMBLE = _declare(
    "round_without_ensemble",
    "ensemble",
    "warning",
    "Round {round} has closed with accepted files, but has no {ensemble}. For {model}, "
    "{why_no_member}. The table ensemble_members has every model's reason. To admit late files, "
    "list them under deadlines.excused.",
    subjects=("round", "ensemble"),
)
FILES_UNACCOUNTED_FOR = _declare(
    "files_unaccounted_for",
    "ensemble",
    "warning",
    "The table ensemble_members does not say whether {ensemble} uses the accepted {files}, so it "
    "may lack them. This is a fault of hub-pipeline: please report it, with the history of those "
    "files.",
)
POOL_WITHOUT_MEAN = _declare(
    "pool_without_mean",
    "ensemble",
    "info",
    "{ensemble} has no mean for {count}, because some of its members there gave neither a mean "
    "nor samples. Ask all members for one of these, or use the pool's median.",
)
MAX_WEIGHT_NOT_MET = _declare(
    "max_weight_not_met",
    "ensemble",
    "warning",
    "{ensemble}: training.max_weight cannot be met in {rounds}, as it has too few members. "
    "Raise max_weight, or admit more models.",
)
WEIGHTS_WITHOUT_VINTAGES = _declare(
    "weights_without_vintages",
    "ensemble",
    "info",
    "Some observations of {targets} have no vintages, from as_of or from commits, so "
    "weighting by skill uses today's values of the periods before each round closed. Later "
    "revisions may flatter the result. To avoid that, add a column as_of or commit the file.",
)
SAMPLES_NOT_SENT = _samples(
    "samples_not_sent",
    "info",
    "{models} sent no samples, so the pool's are of the other members. Ask for samples if "
    "those models should be in them",
)
SAMPLES_SPAN_OTHER_TASKS = _samples(
    "samples_span_other_tasks",
    "info",
    "some samples of {models} span other tasks than most, and are not drawn. Ask for samples "
    "over the same tasks",
)
SAMPLES_SPAN_MORE_TASKS = _samples(
    "samples_span_more_tasks",
    "info",
    "{models} sampled tasks that too few others did, and the pool omits those tasks. Ask the "
    "others for them if you need them",
)
SAMPLES_TOO_FEW_FROM_MEMBER = _samples(
    "samples_too_few_from_member",
    "warning",
    "{models} sent too few samples, so other members gave more than their share. Lower "
    "samples in pipeline.yml",
)
SAMPLES_TOO_FEW = _samples(
    "samples_too_few",
    "warning",
    "some tasks have no samples: too few members, or too few samples in all. Lower min_models"
    " or samples in pipeline.yml",
)
SAMPLES_COUNT_NOT_ALLOWED = _samples(
    "samples_count_not_allowed",
    "warning",
    "its files leave out the samples, as tasks.json asks for another number. Set samples in "
    "pipeline.yml to that number",
)
SAMPLE_IDS_TOO_LONG = _samples(
    "sample_ids_too_long",
    "warning",
    "some tasks have no samples, as their ids would exceed max_length. Raise max_length in "
    "tasks.json",
)

# Area: totals

NO_INCIDENT_TARGET = _declare(
    "no_incident_target",
    "totals",
    "info",
    "The tables period_totals and effects are empty, as the hub does not say which targets add up "
    "over time. To have them, begin such a target's name with 'inc ', as in 'inc hosp'.",
)
SHARE_NOT_SUMMED = _declare(
    "share_not_summed",
    "totals",
    "info",
    "There are no period totals or effects of {targets}, as shares do not add up over time. If "
    "the values are counts, correct target_units in tasks.json.",
)
MODELS_WITHOUT_TOTALS = _declare(
    "models_without_totals",
    "totals",
    "info",
    "No period total for {count} of {targets}, from {models}. A total needs trajectories from "
    "horizon 1 to the round's last, or quantiles of the matching cum target at that last horizon. "
    "Ask those teams for either.",
)
MODELS_WITHOUT_EFFECTS = _declare(
    "models_without_effects",
    "totals",
    "info",
    "The effects on {targets} leave out {models}, whose totals are only quantiles. Ask those "
    "teams for trajectories over the whole period.",
)
ENSEMBLE_WITHOUT_TOTALS = _declare(
    "ensemble_without_totals",
    "totals",
    "info",
    "{ensemble} has no period total for {count} in {rounds}, as too few of its members have one "
    "there, or as the settings only, except or outliers remove some of their horizons. The table "
    "period_totals shows which models have totals; ask the others for trajectories.",
)

# Area: scores

NO_ENERGY_SCORE = _declare(
    "no_energy_score",
    "scores",
    "info",
    "The samples of {targets} have no energy score where tasks.json gives no "
    "compound_taskid_set, which says what one trajectory spans. Add that key to get one.",
)
MODEL_SETS_NO_SCALE = _declare(
    "model_sets_no_scale",
    "scores",
    "warning",
    "For {target}, the total WIS of {models} is over {factor} times that of the median model. Such "
    "a model is ranked, but counts in no other model's relative scores. Look for value_extreme in "
    "the table findings, and ask the team to correct those files.",
)
# The keys are the reasons that internal.unscored holds, or that are worked out from it.
NO_SCORE = {
    "other target": _no_score(
        "target_not_observed",
        "info",
        "no observation is of this target; add a file for it under target_data in pipeline.yml",
    ),
    "not derived": _no_score(
        "target_not_derived",
        "info",
        "it needs observations of its own, or of {source} for every week from horizon 1; add "
        "either under target_data",
    ),
    "future": _no_score(
        "not_observed_yet",
        "info",
        "their dates are not observed yet, and they will be scored when they are",
    ),
    "conflict": _no_score(
        "observation_in_conflict",
        "info",
        "their observations have conflicting values; resolve the conflicts that `problems` lists",
    ),
    "anomaly": _no_score(
        "observation_is_anomaly",
        "info",
        "their observations are listed as anomalies; remove them from that list to score them",
    ),
    "no counts": _no_score(
        "nothing_counted",
        "info",
        "nothing was counted in any part of their composition, such as a clade, so no share is "
        "observed; they will be scored once target-data has counts for them",
    ),
    "other location": _no_score(
        "location_not_observed",
        "info",
        "there is no observation for them, nor any of their location; check the labels in "
        "target_data",
    ),
    "stopped": _no_score(
        "location_stopped_reporting",
        "info",
        "there is no observation for them, as their location has stopped reporting; they will be "
        "scored if its values are added",
    ),
    "other period": _no_score(
        "observed_in_other_period",
        "warning",
        "their observations have another period; set target_data.sum in pipeline.yml",
    ),
    "no date": _no_score(
        "task_without_date",
        "warning",
        "the observations have dates, but the hub does not say which date a task is about; give "
        "the target a time_unit, or set rules.target_end_date or rules.date_column in "
        "pipeline.yml",
    ),
    "other dates": _no_score(
        "observed_on_other_dates",
        "warning",
        "their target_end_date falls between the observed dates, as {day} does beside {near}; set"
        " rules.target_end_date, or the date under target_data, in pipeline.yml",
    ),
    "out of bounds": _no_score(
        "observation_out_of_bounds",
        "warning",
        "their observations lie outside the target's bounds in tasks.json; check their unit, and "
        "the columns under target_data in pipeline.yml",
    ),
    "parts unknown": _no_score(
        "parts_unknown",
        "warning",
        "shares cannot be compared with counts until rules.parts in pipeline.yml names the task "
        "id that holds the parts",
    ),
    "parts differ": _no_score(
        "parts_differ",
        "warning",
        "the observed parts are not those that were forecast, so the shares are unknown; give a "
        "count for each part, also where it is 0",
    ),
    "gap": _no_score(
        "observation_missing",
        "info",
        "there is no observation for them, though their location has others; add the missing "
        "values to have them scored",
    ),
    "unfinished": _no_score(
        "observation_unfinished",
        "info",
        "their observations are dated (as_of) before the period's end, and so unfinished; add a "
        "later vintage",
    ),
    "no category": _no_score(
        "no_observed_category",
        "info",
        "a pmf needs one of its own categories as the observation; add target-data/oracle-output",
    ),
    "no value": _no_score(
        "no_observed_value",
        "info",
        "only a category was observed, and no number; add one under target_data",
    ),
    "other ids": _no_score(
        "cdf_ids_not_comparable",
        "info",
        "a cdf needs all of its ids, and an observation that can be compared with them; for ids "
        "that are not numbers, add target-data/oracle-output",
    ),
    "no order": _no_score(
        "cdf_ids_without_order",
        "info",
        "tasks.json lists the cdf's ids partly as required and partly as optional, so they have "
        "no order; put them in one list",
    ),
    "only extremes": _no_score(
        "only_extreme_levels",
        "info",
        "the levels 0 and 1 alone give no score; ask the teams for other levels too",
    ),
}

# Area: exports

EXPORT_FAILED = _declare(
    "export_failed",
    "exports",
    "error",
    "The export {export} failed, and has no files. {query_error} Correct its entry under exports in"
    " pipeline.yml.",
)
