"""A partitioned submission keeps some columns in its folder names, which are read here."""

from hub_pipeline.common.text import join_with_and, quote_path, quote_value
from hub_pipeline.hub.rules import RoundRules
from hub_pipeline.hub.submission import Part, partition_value
from hub_pipeline.ingest.labels import LabelReader
from hub_pipeline.ingest.table import TableReader
from hub_pipeline.validation import checks
from hub_pipeline.validation.rule_set import LoadedFile


def partition_values(
    rules: RoundRules, file: LoadedFile, part: Part, reader: TableReader
) -> dict[str, str]:
    """Return the value that a part's folders give for each column, and add any faults to `file`.

    A folder is named `value` or `column=value`. Where the hub does not name the partition columns,
    a folder stands for the one task id that lists its value.
    """
    depths = {len(other.partition) for other in file.job.submission.parts}
    if len(depths) > 1 or (rules.partition and depths != {len(rules.partition)}):
        expected = f"by {join_with_and(rules.partition)}" if rules.partition else "equally deep"
        problem = f"{quote_path('/'.join(part.partition))} is one, and they must be {expected}"
        file.faults.append((checks.PARTITION_STRUCTURE.name, problem))
        return {}
    allowed = {column.name: set(column.allowed) for column in rules.columns}
    allowed["output_type"] = {spec.output_type for spec in rules.specs}
    if rules.round_column:
        allowed[rules.round_column] = {file.job.submission.round_id or ""}
    readers = {column.name: LabelReader(column) for column in rules.columns}

    def fits(name: str, value: str) -> bool:
        return (readers[name].read(value).label if name in readers else value) in allowed[name]

    values: dict[str, str] = {}
    for depth, folder in enumerate(part.partition):
        (key, is_keyed, _) = folder.partition("=")
        value = partition_value(folder)
        declared = key if is_keyed else rules.partition[depth] if rules.partition else None
        if declared is not None and declared not in allowed:
            file.faults.append((checks.PARTITION_NAME.name, quote_value(declared)))
            continue
        names = [declared] if declared else [name for name in allowed if name not in values]
        fitting = [name for name in names if fits(name, value)]
        open_names = [name for name in fitting if not reader.has(name)]
        if not fitting:
            problem = (
                f"{quote_path(folder)} names no value of {declared or 'a task id'} in this round"
            )
            file.faults.append((checks.PARTITION_VALUE.name, problem))
        elif len(open_names) > 1:
            problem = (
                f"{quote_path(folder)} could be {' or '.join(open_names)}; name it column=value"
            )
            file.faults.append((checks.PARTITION_STRUCTURE.name, problem))
        elif open_names:
            values[open_names[0]] = value
    return values
