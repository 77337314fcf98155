"""Every check is declared here, once. The suites, the messages and docs/checks.md come from this.

A message is for the submitting team. `{rows}` is the number of offending rows, and `{cases}` gives
a few of them. The code that finds the fault fills the other fields.
"""

from dataclasses import dataclass

from hub_pipeline.hub.problems.problem import Severity

FORMAT = "format"
GROUPING = "grouping"
PLAUSIBILITY = "plausibility"


@dataclass(frozen=True)
class Check:
    """A check is a named rule for a file, with a severity, a description and a message."""

    name: str
    severity: Severity
    fails_when: str
    message: str
    section: str
    suite: str
    # Whether pipeline.yml may change its severity, because a failing file's rows stay usable.
    is_adjustable: bool
    # The field of the message that takes a failure's own description, its `detail`, if any does.
    detail_field: str | None = None


CHECKS: dict[str, Check] = {}


@dataclass(frozen=True)
class _Section:
    title: str
    suite: str = FORMAT

    def __call__(
        self,
        name: str,
        severity: Severity,
        fails_when: str,
        message: str,
        fixed: bool = False,
        detail: str | None = None,
    ) -> Check:
        CHECKS[name] = Check(
            name, severity, fails_when, message, self.title, self.suite, not fixed, detail
        )
        return CHECKS[name]


_file = _Section("Files")
FILE_EXISTS = _file(
    "file_exists",
    "error",
    "The file is not there.",
    "The file {does_not_exist}. Check its path.",
    fixed=True,
    detail="does_not_exist",
)
FILE_NAME = _file(
    "file_name",
    "error",
    "The name is not `<round>-<team>-<model>.<ext>`. Stray files fail here.",
    "The name must be <round>-<team>-<model>.<ext>, with only letters, digits and underscores "
    "in team and model, but {fault_in_name}. Rename or remove the file.",
    fixed=True,
    detail="fault_in_name",
)
ROUND_ID_VALID = _file(
    "round_id_valid",
    "error",
    "The name's round is not in tasks.json.",
    "The hub has no round {round_in_name}. Begin the file's name with a round that tasks.json "
    "lists.",
    fixed=True,
    detail="round_in_name",
)
VALID_CONFIG = _file(
    "valid_config",
    "error",
    "The round's entry in tasks.json cannot be understood, or `check` finds a fault in the hub's "
    "configuration.",
    "The hub's configuration is faulty, and its operators must fix it: {configuration_error}.",
    fixed=True,
    detail="configuration_error",
)
FILE_READ = _file(
    "file_read",
    "error",
    "The file is damaged, has no rows, passes a limit, leads outside the hub or changed while "
    "it was read.",
    "The file {cannot_be_read_because}. Fix or replace the file.",
    fixed=True,
    detail="cannot_be_read_because",
)
FILE_LOCATION = _file(
    "file_location",
    "error",
    "The folder is not `<team>-<model>`.",
    "The file lies in {found}, but its name says that it belongs in the folder {expected}. "
    "Move or rename it.",
    fixed=True,
)
FILE_FORMAT = _file(
    "file_format",
    "error",
    "The round, or else admin.json, does not allow the extension.",
    "The hub does not take the format {found}. Save the file as {expected}.",
)
FILE_N = _file(
    "file_n",
    "error",
    "A model has several files for one round, or a partition's files differ in name.",
    "A model may have one submission for each round, but there is also {found}. Keep one.",
    fixed=True,
)
NAME_LENGTH = _file(
    "name_length",
    "error",
    "Team or model is longer than `max_name_length`.",
    "The name {found} has {observed} characters. Shorten it to at most {expected}.",
)
SUBMISSION_TIME = _file(
    "submission_time",
    "error",
    "The round's window is not open in the hub's time zone (`validate --check-window`).",
    "The round takes submissions from {first} to {last} ({timezone}), and this was sent on "
    "{today}. Ask the hub's operators whether they take it all the same.",
)
VALID_FILE_STATUS = _file(
    "valid_file_status",
    "error",
    "Output is changed or removed outside its window or in a round that is no longer listed, or "
    "metadata is removed (`validate --base`).",
    "The file was {changed_or_deleted}. Restore it, or ask the hub's operators.",
    detail="changed_or_deleted",
)
EARLIER_RULES = _file(
    "earlier_rules",
    "info",
    "Never fails: today's rules reject the file, but those of its day accept it.",
    "Today's rules would reject this file. It is accepted under those of its day, with the "
    "configuration of commit {commit}.",
    detail="commit",
)
RULES_CHANGED = _file(
    "rules_changed",
    "warning",
    "A pull request changes the hub's rules (`validate --base`).",
    "This changes the hub's rules. An operator must review it. Until it is merged, files are "
    "validated by the rules of the target branch.",
)
OTHER_FILES = _file(
    "other_files",
    "warning",
    "A pull request changes something else than submissions and metadata (`validate --base`). An "
    "error with `--only-submissions`.",
    "This is {change}, and is neither a submission nor model metadata. Take it out of the pull "
    "request, or have an operator review it.",
)
FILE_IS_LINK = _file(
    "file_is_link",
    "error",
    "A pull request puts a symbolic link among the submissions or the metadata (`validate "
    "--base`).",
    "This is a link to another file. Commit the file itself in its place.",
    fixed=True,
)
OTHER_TEAMS_FILES = _file(
    "other_teams_files",
    "warning",
    "A pull request changes the files of several teams, or may remove or replace what another "
    "team sent (`validate --base`).",
    "{whose_files_change}. Restore any file that is not your team's, or wait for an operator's "
    "review.",
    detail="whose_files_change",
)
OWN_MODEL = _file(
    "own_model",
    "info",
    "A pull request changes the hub's own ensemble or baseline, for which there is no deadline "
    "(`validate --base`).",
    "This is taken for one of the hub's own models, so it cannot be late. An operator must "
    "confirm that it comes from the hub.",
)
OBSERVATIONS_LOST = _file(
    "observations_lost",
    "warning",
    "A pull request's observations lack values that the last version had (`validate --base`).",
    "This version lacks {count} that the last one had, such as {cases}. Check that the download "
    "was complete. An operator must review it.",
)
OBSERVATIONS_CHANGED = _file(
    "observations_changed",
    "warning",
    "A pull request changes observations together with a submission, or its author is not among "
    "`maintainers`, or it changes a vintage, makes `as_of` go back or dates it far ahead "
    "(`validate --base`).",
    "This changes the hub's observations, and {why_in_doubt}. An operator must review it.",
    detail="why_in_doubt",
)
MERGE_CONFLICT = _file(
    "merge_conflict",
    "error",
    "The target branch has changed the file in another way (`validate --base`).",
    "The file cannot be merged, as the hub's branch has changed it too. Update your branch: run "
    "`git merge {base}`, settle the conflict in this file, commit, and push again.",
    fixed=True,
)
NOT_CHECKED = _file(
    "not_checked",
    "warning",
    "The gate needs a file, or a version of it, that cannot be read (`validate --base`).",
    "The pull request could not be checked in full, as {what_is_unread}. An operator must review "
    "it, or make that content readable, as with `git lfs fetch --all`, and check again.",
    detail="what_is_unread",
)
DESIGNATED_USER = _file(
    "designated_github_users",
    "error",
    "The model's metadata on the target branch does not list the pull request's author "
    "(`validate --author`).",
    "{author} may not change the files of {model}: {why_not_allowed}. Ask an operator to review "
    "this, and to add the login under designated_github_users.",
    fixed=True,
    detail="why_not_allowed",
)
COMPRESSION = _file(
    "compression",
    "warning",
    "A Parquet file over 100 MB is not compressed with gzip.",
    "The file has {size} MB and uses the codec {found}. Above 100 MB, compress it with gzip and "
    "name it .gz.parquet.",
)
PARTITION_NAME = _file(
    "partition_name",
    "error",
    "A partition folder is named for a column that is no task id.",
    "The submission is partitioned by {column}, which is not a task id of the round. "
    "Name each partition folder after a task id, as in location=US.",
    fixed=True,
    detail="column",
)
PARTITION_STRUCTURE = _file(
    "partition_structure",
    "error",
    "Partition folders are not as deep as the hub says, or differ in depth.",
    "The partition folders are laid out wrongly: {fault_in_layout}. Put every file at the same "
    "depth, with one folder for each column by which the hub partitions.",
    fixed=True,
    detail="fault_in_layout",
)
PARTITION_VALUE = _file(
    "partition_value",
    "error",
    "A partition folder names a value that the round does not list.",
    "The partition folder {folder_and_fault}. Rename it.",
    fixed=True,
    detail="folder_and_fault",
)

_metadata = _Section("Model metadata")
METADATA_EXISTS = _metadata(
    "metadata_exists",
    "error",
    "The model has no metadata file (the R validators also call this `metadata_file_exists`).",
    "The model {model} has no metadata. Add model-metadata/<team>-<model>.yml, or "
    "metadata-<team>-<model>.txt in the model's folder where the hub keeps it there.",
    detail="model",
)
METADATA_FILE_EXT = _metadata(
    "metadata_file_ext",
    "error",
    "The metadata file ends in neither `.yml` nor `.yaml`.",
    "The metadata file {file} must be YAML and end in .yml or .yaml. Rename it.",
    detail="file",
)
METADATA_FILE_LOCATION = _metadata(
    "metadata_file_location",
    "error",
    "The metadata file lies in a subfolder, or elsewhere.",
    "The metadata file {file} must lie directly in model-metadata. Move it there.",
    detail="file",
)
METADATA_READ = _metadata(
    "metadata_read",
    "error",
    "The metadata is not readable YAML, or exists twice.",
    "The metadata file {cannot_be_read_because}. Keep one valid YAML file for the model.",
    detail="cannot_be_read_because",
)
METADATA_NOT_YAML = _metadata(
    "metadata_not_yaml",
    "warning",
    "A `metadata-*.txt` is lines of `key: value`, but not strict YAML.",
    "The metadata file {is_not_yaml_because}. It was read as plain lines of key: value. Put "
    "quotes around values that hold a colon.",
    detail="is_not_yaml_because",
)
METADATA_FILE_NAME = _metadata(
    "metadata_file_name",
    "warning",
    "The file's name is not the `model_id`, or `team_abbr-model_abbr`, inside it, or differs "
    "from the submission's in letter case.",
    "The metadata file {names_other_model}. Spell the model's name the same everywhere.",
    detail="names_other_model",
)
METADATA_SCHEMA_EXISTS = _metadata(
    "metadata_schema_exists",
    "info",
    "The hub has no model-metadata-schema.json, or none that can be applied.",
    "The hub has no usable model-metadata-schema.json{schema_error}, so the metadata's content "
    "was not checked. Teams need do nothing. An operator can add or fix that file in hub-config.",
    detail="schema_error",
)
METADATA_MATCHES_SCHEMA = _metadata(
    "metadata_matches_schema",
    "warning",
    "The metadata does not fit the hub's schema. An error if a pull request brings the fault.",
    "The metadata in {file} does not fit the hub's schema: {fields_and_faults}. Correct those "
    "fields.",
    detail="fields_and_faults",
)
MODELS_PER_TEAM = _metadata(
    "opt_check_metadata_team_max_model_n",
    "error",
    "A team has more models than `n_max` in validations.yml. Only the metadata file fails.",
    "The team has metadata for {observed} models, and the hub allows {expected}. Remove a "
    "model's metadata, or ask the hub's operators to allow more.",
)
MAX_DESIGNATED = _metadata(
    "max_designated",
    "error",
    "A team has more models with `designated_model: true` than `rules.max_designated`. Only the "
    "metadata file fails, and it only warns if the model was designated before.",
    "The team has {observed} designated models, and the hub allows {expected}. Set "
    "`designated_model: false` for the others.",
)

_columns = _Section("Columns")
COLNAMES = _columns(
    "colnames",
    "error",
    "A column is missing, repeated or not of the round.",
    "The file {has_wrong_columns}. Its columns must be {expected}.",
    fixed=True,
    detail="has_wrong_columns",
)
COL_TYPES = _columns(
    "col_types",
    "error",
    "A cell is not of its column's type, or could be read in two ways.",
    "The file cannot be read exactly: {unreadable_cells}. Correct those cells.",
    fixed=True,
    detail="unreadable_cells",
)
DATE_TYPE = _columns(
    "date_type",
    "error",
    "A date column holds datetimes.",
    "Dates must have no time of day, but {cells_with_times}. Store dates, or text of the form "
    "YYYY-MM-DD.",
    detail="cells_with_times",
)
REPAIRED = _columns(
    "repaired",
    "warning",
    "Reading had to change something that has exactly one meaning.",
    "The file was read after these repairs: {repairs}. Please save it that way next time.",
    detail="repairs",
)
VALID_ROUND_ID_COL = _columns(
    "valid_round_id_col",
    "error",
    "The column that holds the round is missing.",
    "The file has no column {column}, which must hold the round {expected}. Add that column.",
    fixed=True,
)
UNIQUE_ROUND_ID = _columns(
    "unique_round_id",
    "error",
    "The round column holds several values.",
    "Column {column} holds {found}. Every row must have the file's round, {expected}. Send one "
    "file for each round.",
    fixed=True,
)
MATCH_ROUND_ID = _columns(
    "match_round_id",
    "error",
    "The round column differs from the file's name.",
    "Column {column} holds {found}, but the file's name says {expected}. Correct one of them.",
    fixed=True,
)

_values = _Section("Rows and values")
VALID_VALS = _values(
    "valid_vals",
    "error",
    "A row's task ids, output type and id do not all fit one block of the round.",
    "Column {column} has a value that is not allowed{context} in {rows}: {cases}. "
    "Expected {expected}. Correct or remove those rows.",
    fixed=True,
)
DERIVED_TASK_ID_VALS = _values(
    "derived_task_id_vals",
    "error",
    "A derived task id has a value that the round lists nowhere.",
    "Column {column} has a value that the round does not list in {rows}: {cases}. "
    "Expected {expected}. Correct or remove those rows.",
)
ROWS_UNIQUE = _values(
    "rows_unique",
    "error",
    "Two rows have the same task ids, output type and id, whatever their values.",
    "{rows} repeat one another: {cases}. Keep one row of each.",
    fixed=True,
)
REQ_VALS = _values(
    "req_vals",
    "error",
    "A required combination is missing.",
    "The file lacks {rows} that the round requires: {cases}.{spread} Add your forecast for each.",
)
VALUE_COL_VALID = _values(
    "value_col_valid",
    "error",
    "A value is null, NaN, infinite, out of bounds, or not whole where it must be.",
    "Column value must be {expected}, but is not in {rows}: {cases}. Correct those values.",
    fixed=True,
)
VALUE_COL_NON_DESC = _values(
    "value_col_non_desc",
    "error",
    "Quantile values fall as the level rises, or cdf values fall along the configured ids.",
    "Column value must not fall as the quantile level or cdf id rises, but does in {rows}: "
    "{cases}. Check that each value is on the row of its own level or id.",
)
VALUE_COL_SUM1 = _values(
    "value_col_sum1",
    "error",
    "A task's pmf values do not add up to 1.",
    "In column value, each task's probabilities must add up to 1, but do not in {rows}: {cases}. "
    "Divide them by their sum.",
)
COMPOSITION_SUM1 = _values(
    "composition_sum1",
    "warning",
    "In a compositional target, the parts of a mean or sample are more than 0.001 from 1.",
    "The shares of all values of {column} must add up to 1, but do not in {rows}: {cases}. Divide "
    "them by their sum.",
)
TARGET_END_DATE = _values(
    "target_end_date",
    "error",
    "The date is not `from` + `offset_days` + one step for each horizon.",
    "Column {column} must be {rule}, but is not in {rows}: {cases}. Correct those dates.",
)
UNUSUAL_DATE = _values(
    "unusual_date",
    "warning",
    "The hub states no rule for the predicted date, and the date is not the one that the horizon "
    "leads to by the lists in tasks.json.",
    "Column {column} does not fit the horizon in {rows}: {cases}. Such rows are combined and "
    "scored by their own date. Correct them, or if they are right, ask the hub to set "
    "rules.target_end_date in pipeline.yml.",
)
_values(
    "opt_check_tbl_horizon_timediff",
    "error",
    "The second date is not the first plus horizon periods (validations.yml).",
    TARGET_END_DATE.message,
)
_values(
    "opt_check_tbl_col_timediff",
    "error",
    "Two dates are not a fixed period apart (validations.yml).",
    TARGET_END_DATE.message,
)
MEDIAN_REQUIRED = _values(
    "median_required",
    "error",
    "A task lacks exactly one median (`require_median`).",
    "Each task needs exactly one row of output_type median, but {cases}. Add the missing "
    "medians, and remove any extra ones.",
)
N_DECIMAL = _values(
    "n_decimal",
    "error",
    "A value, other than a probability, has more than `max_decimals`.",
    "Column value has more than {expected} in {rows}: {cases}. Round the values.",
)
POPULATION = _values(
    "population",
    "warning",
    "A count exceeds its location's population.",
    "Column value {relation} the location's population in {rows}: {cases}. Check its unit.",
)
_values(
    "opt_check_tbl_counts_lt_popn",
    "error",
    "A count is not below its location's population (validations.yml).",
    POPULATION.message,
)
CUMULATIVE = _values(
    "cumulative",
    "error",
    "A `cum ...` series falls over horizons.",
    "A cumulative target cannot fall, but column value does in {rows}: {cases}. Give the running "
    "total up to each horizon.",
)
CDF_END = _values(
    "cdf_end",
    "warning",
    "A peak-timing cdf does not end at 1.",
    "The peak must have happened by the last week, so column value should end at 1, but does "
    "not in {rows}: {cases}. Scale the probabilities so that the last one is 1.",
)
FLAT_PROJECTION = _values(
    "flat_projection",
    "warning",
    "A scenario series is constant over all horizons (except in US territories 60, 66, 69, 74).",
    "Column value never changes over the horizons in {n_cases} series: {cases}. Check that this "
    "is intended.",
)
EXPECTATIONS = _values(
    "expectations",
    "error",
    "An expectation of the operator's own suite fails. Its `severity` decides: `critical` is an "
    "error.",
    "The hub's own rule {rule} is not met: {how_it_fails}. Correct the file, or ask the hub's "
    "operators about the rule.",
    detail="how_it_fails",
)

_samples = _Section("Samples", GROUPING)
GROUP_IDS = _samples(
    "group_ids",
    "error",
    "On sample rows an id column is missing, null or fractional, or `output_type_id` is set; on "
    "other rows an id is set.",
    "{fault_in_ids}. {expected}.",
    fixed=True,
    detail="fault_in_ids",
)
GROUP_COMPLETE = _samples(
    "group_complete",
    "error",
    "A trajectory lacks a horizon or stratum that its siblings have.",
    "Trajectories lack {rows} that the others have: {cases}. Give every row of one model run the "
    "same ids.",
)
GROUP_PAIRING = _samples(
    "group_pairing",
    "error",
    "Trajectories are not paired where the round asks.",
    "The round asks for trajectories paired over {column}, but {cases}. Give matching runs the "
    "same run_grouping, or the same pair of ids, in each {column}. To allow such files, the hub's "
    "operator can set group_pairing to warning under rules.severity in pipeline.yml, and list any "
    "scenarios that must still match under rules.matched_scenarios.",
)
GROUP_MATCHED_SCENARIOS = _samples(
    "group_matched_scenarios",
    "error",
    "A trajectory has no match in each scenario of its `matched_scenarios` set.",
    "Each trajectory needs a match in the scenarios {expected}, but {cases}. Give matching runs "
    "the same run_grouping, or the same pair of ids.",
)
SPL_N = _samples(
    "spl_n",
    "error",
    "A task's trajectories number outside the round's limits. Only a warning when the numbers "
    "are within them but unequal.",
    "Each task {expected}, but {cases}. Add or remove whole trajectories.",
)
SPL_ID = _samples(
    "spl_id",
    "warning",
    "A hubverse sample id is not of the round's `type`, or is longer than its `max_length`.",
    "Sample ids in column output_type_id should be {expected}, but there is {found}. Rename those "
    "samples.",
)
SPL_MT_UNIQUE = _samples(
    "spl_mt_unique",
    "error",
    "A hubverse sample id occurs in two blocks of tasks.",
    "A sample id must stay within one block of tasks, but {cases}. Give each block its own ids "
    "in column output_type_id. To allow ids that pair several blocks, the hub's operator can set "
    "spl_mt_unique to warning under rules.severity in pipeline.yml.",
)
SPL_COMPOUND_TASKID_SET = _samples(
    "spl_compound_taskid_set",
    "error",
    "Samples are finer than `compound_taskid_set`. Only a warning when they are coarser than a "
    "declared one.",
    "Samples are {relation} than the round's compound_taskid_set: {cases}. Give one sample id "
    "to all rows of a draw that share the task ids in that set of tasks.json, and to no other "
    "rows.",
)
SPL_COMPOUND_TID = _samples(
    "spl_compound_tid",
    "error",
    "A sample spans several values of a task id that the block's other samples keep to one.",
    "A sample must keep to one value of each compound task id, but {cases}. Correct column "
    "output_type_id.",
)
SPL_NON_COMPOUND_TID = _samples(
    "spl_non_compound_tid",
    "error",
    "A sample lacks a combination that the block's other samples cover.",
    "Samples lack {rows} that the others have: {cases}. All samples must cover the same tasks.",
)
PAIRING_INFO = _samples(
    "pairing_info",
    "info",
    "Never fails: it tells the team which grouping was detected.",
    "{how_samples_are_paired}.",
    detail="how_samples_are_paired",
)

_plausibility = _Section("Plausibility", PLAUSIBILITY)
VALUE_EXTREME = _plausibility(
    "value_extreme",
    "warning",
    "A value is over 100 times the target's largest observation, in any location.",
    "For {target}, the file has the value {value} ({task}), while the largest observation in any "
    "location is {reference}. Check the model's output and its unit.",
)
START_MISMATCH = _plausibility(
    "start_mismatch",
    "warning",
    "The medians at the first step ahead add up to over 4 times the last observations, or to under "
    "a quarter of them.",
    "For {target}, the medians at the first step ahead add up to {value} ({task}), while the last "
    "observations add up to {reference}. Check the unit, and which data the model was given.",
)
CUM_MISMATCH = _plausibility(
    "cum_mismatch",
    "warning",
    "A cumulative quantile is over twice the most, or under half the least, that the file's own "
    "trajectories can add up to.",
    "For {target}, the file has the quantile {value} ({task}), while the nearest sum of its own "
    "trajectories is {reference}. Count cumulative targets from 0 at the first horizon.",
)
STRATUM_EXCEEDS_TOTAL = _plausibility(
    "stratum_exceeds_total",
    "warning",
    "In one trajectory, a group's count is over 1.1 times that of the whole population.",
    "For {target}, one trajectory has {value} in a single group ({task}), but only {reference} in "
    "the whole population. Check the groups' labels, and that one id means one simulation.",
)

_vivarium = _Section("Vivarium results")
RESULTS_LAYOUT = _vivarium(
    "results_layout",
    "error",
    "A file in `results/` is neither `{metric}.parquet` nor `{metric}/*.parquet`, nor CSV.",
    "The file {file} is neither <metric>.parquet nor <metric>/<part>.parquet, nor the same as "
    "CSV. Move it out of the results folder.",
    fixed=True,
    detail="file",
)
_LABEL = "Column {column} must be {expected}, but is not in {rows}: {cases}. Correct those cells."
INPUT_DRAW = _vivarium(
    "input_draw", "error", "A draw is null or not from 0 to 999, or a seed is null.", _LABEL, True
)
SEX = _vivarium("sex", "error", "Sex is not `male`, `female` or `both`.", _LABEL)
AGE = _vivarium("age", "error", "An age is neither a GBD name nor a well-formed range.", _LABEL)
YEAR = _vivarium("year", "error", "A year is neither `2022` nor `2022_through_2025`.", _LABEL)
MEASURE = _vivarium(
    "measure", "warning", "A measure is neither standard nor in `vivarium.measures`.", _LABEL
)
ENTITY_TYPE = _vivarium(
    "entity_type",
    "warning",
    "An entity type is neither standard nor in `vivarium.entity_types`.",
    _LABEL,
)
ENTITY = _vivarium(
    "entity",
    "warning",
    "An entity has a capital letter or a space. It keeps that spelling.",
    _LABEL,
)
TRANSITION = _vivarium(
    "transition",
    "error",
    "A transition is not `source__to__sink`, and its states allow no single reading.",
    _LABEL,
)
STRATA = _vivarium("strata", "error", "A scenario, measure or stratum is empty.", _LABEL, True)
_draws = _Section("Vivarium results", GROUPING)
UNFINISHED_DRAWS = _draws(
    "unfinished_draws",
    "warning",
    "A draw lacks a scenario, a seed or rows that the metric's other draws have.",
    "This metric has unfinished draws, which are left out of all summaries: {cases}. Finish "
    "or rerun them.",
)

_own = _Section("A hub's own files")
IDLE_SETTING = _own(
    "idle_setting",
    "warning",
    "A setting names what the hub does not have or is skipped, or it is not certain which files "
    "hold the observations.",
    "{cases}",
)
TARGET_DATASET_EXISTS = _own(
    "target_dataset_exists",
    "error",
    "A file that pipeline.yml names is not there, no row of a dataset can be used, or a pull "
    "request takes observations away.",
    "The file {cases}. Restore the observations, or name others under target_data in pipeline.yml.",
)
TARGET_DATASET_UNIQUE = _own(
    "target_dataset_unique",
    "error",
    "There are several files or folders `time-series`, or `oracle-output`, or one such folder "
    "mixes formats.",
    "There is also {cases}. Keep one.",
)
TARGET_FILE_READ = _own(
    "target_file_read",
    "error",
    "A file of observations cannot be read.",
    "The file {cases}. Fix or replace it.",
)
TARGET_TBL_COLNAMES = _own(
    "target_tbl_colnames",
    "error",
    "It lacks a column that the hub's tasks need.",
    "The file {cases}.",
)
TARGET_TBL_EXTRA_COLUMNS = _own(
    "target_tbl_extra_columns",
    "warning",
    "It has a column that target-data.json does not name, or that an oracle may not have.",
    "The file has {cases}, which hubValidations rejects. Remove such columns, or name those of a "
    "time series under non_task_id_schema in target-data.json.",
)
TARGET_TBL_TS_TARGETS = _own(
    "target_tbl_ts_targets",
    "warning",
    "A time series is of a target that the hub lacks, or that does not step ahead in time.",
    "A time series may only hold the hub's step-ahead targets, but this has {cases}. Correct the "
    "target's name, or move those rows to oracle-output.",
)
TARGET_TBL_COLTYPES = _own(
    "target_tbl_coltypes",
    "error",
    "A date is no date, or an observation no finite number.",
    "The file {cases}. Correct those cells.",
)
TARGET_TBL_ROWS_UNIQUE = _own(
    "target_tbl_rows_unique",
    "error",
    "A row is there twice, in one file or in one folder, or an observation has two values in one "
    "vintage.",
    "These observations are given more than once: {cases}. Keep one row of each, or tell them "
    "apart by as_of.",
)
TARGET_TBL_VALUES = _own(
    "target_tbl_values",
    "warning",
    "A row has no date, a label that no task has, or another weekday or period than its target, "
    "or an oracle has a date that tasks.json does not list.",
    "Some rows will not be used: {cases}. Correct them, unless they are meant for other uses.",
)
TARGET_TBL_OUTPUT_TYPE_IDS = _own(
    "target_tbl_output_type_ids",
    "error",
    "In an oracle, a pmf or cdf lacks some of its ids, or a row of another type has one.",
    "The output_type_id is wrong: {cases}. Give each pmf and cdf all its ids, and other rows none.",
)
TARGET_TBL_ORACLE_VALUE = _own(
    "target_tbl_oracle_value",
    "error",
    "In an oracle, a pmf or cdf value is neither 0 nor 1, a pmf does not add up to 1, or a cdf "
    "falls.",
    "The oracle_value is wrong: {cases}. Mark what came true with 1, in a cdf also every id after "
    "it, and the rest with 0.",
)
TARGET_SERIES_END = _own(
    "target_series_end",
    "warning",
    "A location's time series ends before the others'.",
    "These series end before the others: {cases}. Check that no report is missing.",
)

# A model's files all share these, so summaries say them once.
METADATA_CHECKS = tuple(name for name, c in CHECKS.items() if c.section == _metadata.title)
