"""These probes are about a file as a whole: its name, its folder, its timing and its round."""

from collections.abc import Iterator

from hub_pipeline.common.text import list_values, quote_path, quote_value
from hub_pipeline.hub.rules import RoundRules
from hub_pipeline.validation import checks
from hub_pipeline.validation.probes import Between, Fact, InSet, Probe
from hub_pipeline.validation.rule_set import LoadedFile

LARGE_FILE_BYTES = 100 * 10**6
_FAULTS = (
    checks.FILE_LOCATION,
    checks.SUBMISSION_TIME,
    checks.VALID_FILE_STATUS,
    checks.EARLIER_RULES,
    checks.PARTITION_NAME,
    checks.PARTITION_STRUCTURE,
    checks.PARTITION_VALUE,
)


def file_probes(rules: RoundRules) -> Iterator[Probe]:
    """Yield the expectations on a file as a whole, such as its name and its time of arrival."""

    def probe(check: checks.Check, expect: Between | InSet, **words: object) -> Probe:
        return Probe(check, check.name, expect, words=words)

    for check in _FAULTS:
        yield Probe(check, check.name)
    formats = rules.file_formats
    yield probe(checks.FILE_FORMAT, InSet(formats), expected=" or ".join(formats))
    yield probe(checks.FILE_N, Between(high=1))
    yield probe(checks.COMPRESSION, InSet(("gzip",)))
    if most := rules.max_name_length:
        yield probe(checks.NAME_LENGTH, Between(high=most), expected=most)
    if column := rules.round_column:
        yield probe(checks.VALID_ROUND_ID_COL, Between(low=1), column=column)
        yield probe(checks.UNIQUE_ROUND_ID, Between(high=1), column=column)
        yield probe(checks.MATCH_ROUND_ID, Between(low=1), column=column)


def file_facts(rules: RoundRules, file: LoadedFile) -> Iterator[Fact]:
    """Yield what was observed of one file as a whole, for Great Expectations to test."""
    job = file.job
    submission = file.job.submission
    model_id = submission.model_id or ""
    folder = submission.folder
    place = {
        "found": quote_path(folder) if folder else "the top folder",
        "expected": quote_path(model_id),
    }
    yield Fact(checks.FILE_LOCATION.name, int(folder not in (None, model_id)), place)
    yield Fact(
        checks.FILE_FORMAT.name, submission.format, {"found": quote_value(submission.format)}
    )
    duplicates = submission.duplicates
    yield Fact(
        checks.FILE_N.name, 1 + len(duplicates), {"found": list_values(duplicates, 3, quote_path)}
    )
    for name in model_id.split("-"):
        yield Fact(checks.NAME_LENGTH.name, len(name), {"found": quote_value(name)})
    if job.window:
        yield Fact(checks.SUBMISSION_TIME.name, job.window.days_outside, vars(job.window))
    if job.forbidden_change:
        yield Fact(checks.VALID_FILE_STATUS.name, 1, {"detail": job.forbidden_change})
    if job.earlier_commit:
        yield Fact(checks.EARLIER_RULES.name, 1, {"detail": job.earlier_commit})
    largest = max((part.stamp[0] for part in submission.parts if part.stamp), default=0)
    if file.codec and largest > LARGE_FILE_BYTES:
        words = {"found": quote_value(file.codec), "size": largest // 10**6}
        yield Fact(checks.COMPRESSION.name, file.codec, words)
    for probe, detail in dict(reversed(file.faults)).items():
        yield Fact(probe, 1, {"detail": detail})
    if rules.round_column and file.has_rows:
        yield from _round_facts(rules.round_column, file)


def _round_facts(column: str, file: LoadedFile) -> Iterator[Fact]:
    round_id = file.job.submission.round_id or ""
    counts = file.labels[column]
    words = {"found": list_values(sorted(counts), 4), "expected": quote_value(round_id)}
    yield Fact(checks.VALID_ROUND_ID_COL.name, int(column not in file.absent), words)
    if column in file.absent or not counts:
        return
    others = sorted(label for label in counts if label != round_id)
    n_rows = sum(counts[label] for label in others)
    examples = [{column: label, "n_rows": counts[label]} for label in others[:10]]
    yield Fact(checks.UNIQUE_ROUND_ID.name, len(counts), words, n_rows, examples)
    yield Fact(checks.MATCH_ROUND_ID.name, counts[round_id], words, n_rows, examples)
