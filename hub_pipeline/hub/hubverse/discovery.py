"""The submissions in a hub's model-output folder are found here, partitioned ones too."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import unquote

from hub_pipeline.common.text import list_values, quote_path, quote_value
from hub_pipeline.hub.submission import Fault, Part, Submission, file_stamp, walk_files

OUTPUT_FOLDERS = ("model-output", "data-processed")
MODEL_ID = r"\w+-\w+"
_ROUND = r"\d{4}-\d\d-\d\d|\w+"
_ENDING = r"(?i:\.(?:csv|gz|gzip|snappy|brotli|zstd|lz4|lzo|bz2))?\.\w+"
_DOCUMENT = re.compile(
    r"licen[cs]e|.*\.(?:md|rmd|qmd|txt|rst|tex|bib|pdf|docx?|odt|rtf|pptx?|html?|png|jpe?g|svg)",
    re.IGNORECASE | re.DOTALL,
)


@dataclass(frozen=True)
class FileNaming:
    """The rounds and models that a hub's submission files can be named for."""

    root: Path
    rounds: Collection[str]
    # For each round that tasks.json defines wrongly, the fault.
    unusable: Mapping[str, str]
    # The hub's own models, which need no team.
    own_models: Collection[str]

    def parse(self, name: str) -> re.Match[str] | None:
        """Match a file's name as `<round>-<model>.<ext>`. The groups are round and model."""
        models = "|".join([*map(re.escape, self.own_models), MODEL_ID])
        return re.fullmatch(rf"({_ROUND})-({models}){_ENDING}", name, re.ASCII)

    def is_document(self, file: str) -> bool:
        """Return whether a file is a document, such as an abstract, and so is ignored.

        A document that is named like a submission is not ignored, so that it gets rejected.
        """
        folder, _, name = file.rpartition("/")
        match = self.parse(name)
        is_named_as_one = match and match[1] in self.rounds and folder in ("", match[2])
        return bool(_DOCUMENT.fullmatch(name)) and not is_named_as_one


def _name_fault(name: str) -> str:
    if odd := sorted(set(re.findall(r"[^\w.-]", name, re.ASCII))):
        return f"{quote_path(name)} holds {list_values(odd)}"
    return f"{quote_path(name)} has another form"


def _with_known_round(submission: Submission, names: FileNaming) -> Submission:
    round_id = submission.round_id
    rounds = names.rounds
    if submission.refusal or round_id is None or round_id in rounds:
        return submission
    if round_id in names.unusable:
        return replace(submission, refusal=("valid_config", names.unusable[round_id]))
    earlier = [known for known in sorted(rounds) if known < round_id]
    later = [known for known in sorted(rounds) if known > round_id]
    problem = f"{quote_value(round_id)} (the nearest: {list_values(earlier[-1:] + later[:1])})"
    return replace(submission, refusal=("round_id_valid", problem))


def single_file_submission(
    file: str, path: Path, folder: str | None, names: FileNaming, refusal: Fault | None = None
) -> Submission:
    """Return the submission that one unpartitioned file is, refused if its name is wrong.

    Args:
        file: Its path from the model-output folder.
        path: Its path on disk.
        folder: The folder that it lies in, or None if it may lie anywhere.
        names: What the hub's files can be named for.
        refusal: Any reason, already known, to reject it unread.
    """
    name = file.rpartition("/")[2]
    match = names.parse(name)
    # A refused entry may lead anywhere, so it is not even looked at.
    parts = (Part(path, () if refusal else file_stamp(path), root=names.root),)
    if not match:
        refusal = refusal or ("file_name", _name_fault(name))
        return Submission(file, parts, file, folder or None, None, folder, refusal=refusal)
    submission = Submission(file, parts, file, match[2], match[1], folder, refusal=refusal)
    return _with_known_round(submission, names)


def _partitioned_round(folders: list[str], name: str, rounds: Collection[str]) -> str | None:
    """Return the round of a partition's file, from its name or else from a folder above it."""
    if match := re.fullmatch(rf"({_ROUND})-{re.escape(folders[0])}\d*{_ENDING}", name, re.ASCII):
        return match[1]
    values = (unquote(folder).rpartition("=")[2] for folder in folders[1:])
    return next((value for value in values if value in rounds), None)


def _partitioned(
    model: str,
    round_id: str,
    entries: list[tuple[str, Path, Fault | None]],
    names: FileNaming,
) -> Submission:
    file = f"{model}/{round_id}-{model}"
    entries.sort(key=lambda entry: entry[0])
    parts = tuple(
        Part(path, () if fault else file_stamp(path), tuple(name.split("/")[1:-1]), names.root)
        for name, path, fault in entries
    )
    refusal = next((fault for _, _, fault in entries if fault), None)
    if not re.fullmatch(MODEL_ID, model, re.ASCII) and model not in names.own_models:
        refusal = refusal or ("file_name", _name_fault(model))
    own_name = re.compile(rf"{re.escape(round_id)}-{re.escape(model)}\d*{_ENDING}", re.ASCII)
    odd = [name for name, path, _ in entries if not own_name.fullmatch(path.name)]
    if len(odd) == len(entries):
        refusal = refusal or ("file_name", _name_fault(odd[0].rpartition("/")[2]))
    submission = Submission(file, parts, file, model, round_id, model, tuple(odd), refusal)
    return _with_known_round(submission, names)


def model_and_round_of(file: str, names: FileNaming) -> tuple[str, str] | None:
    """Return the model and the round that a path from the model-output folder is named for."""
    *folders, name = file.split("/")
    if _DOCUMENT.fullmatch(name):
        return None
    if len(folders) > 1 and (round_id := _partitioned_round(folders, name, names.rounds)):
        return folders[0], round_id
    match = names.parse(name)
    return (match[2], match[1]) if match else None


def submission_named(file: str, path: Path, names: FileNaming) -> Submission:
    """Return the submission that a file of this name is, or is part of, even if it is gone."""
    *folders, name = file.split("/")
    if len(folders) > 1 and (round_id := _partitioned_round(folders, name, names.rounds)):
        return _partitioned(folders[0], round_id, [(file, path, None)], names)
    return single_file_submission(file, path, "/".join(folders), names)


def discover_submissions(output_dir: Path, names: FileNaming) -> list[Submission]:
    """List every submission in a model-output folder, sorted by file name.

    Two files for the same model and round each name the other under `duplicates`.
    """
    rounds = {*names.rounds, *names.unusable}
    found: list[Submission] = []
    parts: dict[tuple[str, str], list[tuple[str, Path, Fault | None]]] = defaultdict(list)
    for file, path, refusal in walk_files(output_dir, names.root):
        *folders, name = file.split("/")
        if names.is_document(file):
            continue
        if len(folders) > 1 and (round_id := _partitioned_round(folders, name, rounds)):
            parts[folders[0], round_id].append((file, path, refusal))
            continue
        found.append(single_file_submission(file, path, "/".join(folders), names, refusal))
    taken = {submission.file for submission in found}
    for (model, round_id), entries in parts.items():
        submission = _partitioned(model, round_id, entries, names)
        if submission.file in taken:
            submission = replace(
                submission, file=submission.file + "/", bundle=submission.file + "/"
            )
        found.append(submission)

    models_and_rounds = defaultdict(list)
    for submission in found:
        if submission.folder == submission.model_id and not submission.refusal:
            models_and_rounds[submission.model_id, submission.round_id].append(submission.file)
    for number, submission in enumerate(found):
        files = models_and_rounds.get((submission.model_id, submission.round_id), [])
        if len(files) > 1 and submission.file in files:
            others = (file for file in sorted(files) if file != submission.file)
            found[number] = replace(submission, duplicates=(*submission.duplicates, *others))
    return sorted(found, key=lambda submission: submission.file)
