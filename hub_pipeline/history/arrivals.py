"""When each submission came, and whether that was in time, is worked out here."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from hub_pipeline.history.git.versions import Version, version_at

ON_TIME = "on_time"
LATE = "late"
REVISED = "revised"


@dataclass(frozen=True)
class Arrival:
    """When a submission reached the main line, and whether it was on time, late or revised."""

    # None for a file that is not on the main line.
    arrived_at: datetime | None = None
    # None where no deadline applies.
    timing: str | None = None


def first_arrival(versions: Sequence[Version], after: float = -1) -> datetime | None:
    """Return when a file was first on the main line after a time, in seconds since 1970."""
    times = (version.time for version in versions if version.files and version.time > after)
    return next((datetime.fromtimestamp(time, UTC) for time in times), None)


def is_unchanged(content: frozenset[str] | None, then: Version) -> bool:
    """Return whether a submission's blobs are those of an earlier version.

    Removing a stray copy that lay beside an unpartitioned file is no change.
    """
    is_partitioned = any(name.count("/") > 2 for name in then.files)
    return content == then.content or bool(
        content and not is_partitioned and content < then.content
    )


def arrival_of(
    versions: Sequence[Version], content: frozenset[str] | None, cutoff: datetime, now: datetime
) -> Arrival:
    """Classify a submission as on time, late or revised.

    Args:
        versions: Its committed versions, oldest first.
        content: The blobs on disk, or None if they are not what was last committed.
        cutoff: Its round's cut-off.
        now: The present time.
    """
    if now <= cutoff:
        return Arrival(first_arrival(versions), ON_TIME)
    if not (then := version_at(versions, cutoff.timestamp())):
        return Arrival(first_arrival(versions, cutoff.timestamp()), LATE)
    return Arrival(first_arrival(versions), ON_TIME if is_unchanged(content, then) else REVISED)
