"""The Dagster instance that records the runs is created and opened here."""

import os
import shutil
from pathlib import Path

import dagster as dg
from filelock import FileLock

from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.files import write_if_changed
from hub_pipeline.orchestration.event_log import BatchingEventLogStorage
from hub_pipeline.orchestration.internals import settings_without_capture

_SETTINGS = """\
telemetry:
  enabled: false
nux:
  enabled: false
retention:
  sensor:
    purge_after_days: 7
"""
_OUR_EVENT_LOG = f"""\
event_log_storage:
  module: {BatchingEventLogStorage.__module__}
  class: {BatchingEventLogStorage.__name__}
"""


def dagster_home(out: Path) -> Path:
    """Return the folder of the Dagster instance: DAGSTER_HOME, or else `dagster` under `out`."""
    return Path(os.environ.get("DAGSTER_HOME") or out / "dagster").expanduser().resolve()


def _create(home: Path) -> None:
    """Create an instance beside its folder, and then move it there.

    Dagster cannot open databases that a killed run has left half made.
    """
    home.parent.mkdir(parents=True, exist_ok=True)
    private = home.with_name(f".{home.name}.partial")
    with FileLock(private.with_suffix(".lock")):
        if not home.exists():
            shutil.rmtree(private, ignore_errors=True)
            private.mkdir()
            (private / "dagster.yaml").write_text(_SETTINGS + _OUR_EVENT_LOG)
            with open_instance(private) as instance:
                instance.get_runs_count()
                instance.all_asset_keys()
                instance.all_instigator_state()
            private.rename(home)
    private.with_suffix(".lock").unlink(missing_ok=True)


def ensure_instance(out: Path) -> Path:
    """Create the Dagster instance with telemetry off if it is missing, and return its folder.

    Only an instance that we created gets our class for its event log.
    """
    os.environ.setdefault("DAGSTER_DISABLE_TELEMETRY", "1")
    home = dagster_home(out)
    if not home.exists():
        _create(home)
    settings = home / "dagster.yaml"
    if not settings.exists():
        is_empty = not any(home.iterdir())
        write_if_changed(settings, _SETTINGS + (_OUR_EVENT_LOG if is_empty else ""))
    elif not os.environ.get("DAGSTER_HOME") and settings.read_bytes() == _SETTINGS.encode():
        # An earlier release created this output folder's instance, and nobody has edited it.
        write_if_changed(settings, _SETTINGS + _OUR_EVENT_LOG)
    return home


def open_instance(home: Path) -> dg.DagsterInstance:
    """Open the Dagster instance in a folder, without telemetry or capturing of output."""
    overrides = {"telemetry": {"enabled": False}} | settings_without_capture()
    return dg.DagsterInstance.local_temp(str(home), overrides)


def unrecorded_error(cause: object) -> PipelineError:
    """Return the error for a failure of the database in which Dagster records its runs."""
    return PipelineError(
        f"Dagster could not record the run ({cause}). Its disk may be full, or its database out of "
        "reach. Free some space or restore the connection, and run again."
    )
