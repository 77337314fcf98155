"""Finding the submissions in a hub's model-output folder, partitioned ones included."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

from hub_pipeline.common.text import listing, shown
from hub_pipeline.hub.submission import Fault, Part, Submission, stamp_of, walk

MODEL_ID = r"\w+-\w+"
_ROUND = r"\d{4}-\d\d-\d\d|\w+"
_ENDING = r"(?:\.(?:gz|gzip|snappy|brotli|zstd|lz4|lzo|bz2))?\.\w+"
_NAME = re.compile(rf"({_ROUND})-({MODEL_ID}){_ENDING}", re.ASCII)


def _name_fault(name: str) -> str:
    if odd := sorted(set(re.findall(r"[^\w.-]", name, re.ASCII))):
        return f"{shown(name)} holds {listing(odd)}"
    return f"{shown(name)} has another form"


def _with_known_round(submission: Submission, rounds: Collection[str]) -> Submission:
    round_id = submission.round_id
    if submission.refusal or round_id is None or round_id in rounds:
        return submission
    earlier = [known for known in sorted(rounds) if known < round_id]
    later = [known for known in sorted(rounds) if known > round_id]
    problem = f"{shown(round_id)} (the nearest: {listing(earlier[-1:] + later[:1])})"
    return replace(submission, refusal=("round_id_valid", problem))


def single_file(
    file: str, path: Path, folder: str | None, rounds: Collection[str], refusal: Fault | None = None
) -> Submission:
    name = file.rpartition("/")[2]
    match = _NAME.fullmatch(name)
    # A refused entry may lead anywhere, so it is not even looked at.
    parts = (Part(path, () if refusal else stamp_of(path)),)
    if not match:
        refusal = refusal or ("file_name", _name_fault(name))
        return Submission(file, parts, file, folder or None, None, folder, refusal=refusal)
    submission = Submission(file, parts, file, match[2], match[1], folder, refusal=refusal)
    return _with_known_round(submission, rounds)


def _partitioned_round(folders: list[str], name: str, rounds: Collection[str]) -> str | None:
    """The round of a part, from its name or else from a folder above it."""
    if match := re.fullmatch(rf"({_ROUND})-{re.escape(folders[0])}\d*{_ENDING}", name, re.ASCII):
        return match[1]
    values = (unquote(folder).rpartition("=")[2] for folder in folders[1:])
    return next((value for value in values if value in rounds), None)


def _partitioned(
    model: str,
    round_id: str,
    entries: list[tuple[str, Path, Fault | None]],
    rounds: Collection[str],
) -> Submission:
    file = f"{model}/{round_id}-{model}"
    entries.sort(key=lambda entry: entry[0])
    parts = tuple(
        Part(path, () if fault else stamp_of(path), tuple(name.split("/")[1:-1]))
        for name, path, fault in entries
    )
    refusal = next((fault for _, _, fault in entries if fault), None)
    if not re.fullmatch(MODEL_ID, model, re.ASCII):
        refusal = refusal or ("file_name", _name_fault(model))
    own_name = re.compile(rf"{re.escape(round_id)}-{re.escape(model)}\d*{_ENDING}", re.ASCII)
    odd = [name for name, path, _ in entries if not own_name.fullmatch(path.name)]
    if len(odd) == len(entries):
        refusal = refusal or ("file_name", _name_fault(odd[0].rpartition("/")[2]))
    submission = Submission(file, parts, file, model, round_id, model, tuple(odd), refusal)
    return _with_known_round(submission, rounds)


def discover(
    output_dir: Path, hub_root: Path, rounds: Collection[str], holds_metadata: bool
) -> list[Submission]:
    found: list[Submission] = []
    parts: dict[tuple[str, str], list[tuple[str, Path, Fault | None]]] = defaultdict(list)
    for file, path, refusal in walk(output_dir, hub_root):
        *folders, name = file.split("/")
        if holds_metadata and len(folders) == 1:
            if name.lower() in ("license.txt", f"metadata-{folders[0].lower()}.txt"):
                continue
        elif len(folders) > 1 and (round_id := _partitioned_round(folders, name, rounds)):
            parts[folders[0], round_id].append((file, path, refusal))
            continue
        found.append(single_file(file, path, "/".join(folders), rounds, refusal))
    taken = {submission.file for submission in found}
    for (model, round_id), entries in parts.items():
        submission = _partitioned(model, round_id, entries, rounds)
        if submission.file in taken:
            submission = replace(
                submission, file=submission.file + "/", bundle=submission.file + "/"
            )
        found.append(submission)

    claims = defaultdict(list)
    for submission in found:
        if submission.folder == submission.model_id and not submission.refusal:
            claims[submission.model_id, submission.round_id].append(submission.file)
    for number, submission in enumerate(found):
        files = claims.get((submission.model_id, submission.round_id), [])
        if len(files) > 1 and submission.file in files:
            others = (file for file in sorted(files) if file != submission.file)
            found[number] = replace(submission, rivals=(*submission.rivals, *others))
    return sorted(found, key=lambda submission: submission.file)
