"""The Dagster instance that runs are recorded in."""

import os
import shutil
from pathlib import Path

import dagster as dg
from filelock import FileLock

from hub_pipeline.orchestration.internals import without_capture

_SETTINGS = """\
telemetry:
  enabled: false
nux:
  enabled: false
retention:
  sensor:
    purge_after_days: 7
"""


def home_of(out: Path) -> Path:
    return Path(os.environ.get("DAGSTER_HOME") or out / "dagster").expanduser().resolve()


def instance_home(out: Path) -> Path:
    """Made, with telemetry off, if it is not there."""
    os.environ.setdefault("DAGSTER_DISABLE_TELEMETRY", "1")
    home = home_of(out)
    if not home.exists():
        home.parent.mkdir(parents=True, exist_ok=True)
        # Built aside, since Dagster cannot open databases that a killed run left half made.
        private = home.with_name(f".{home.name}.partial")
        with FileLock(private.with_suffix(".lock")):
            if not home.exists():
                shutil.rmtree(private, ignore_errors=True)
                private.mkdir()
                (private / "dagster.yaml").write_text(_SETTINGS)
                with open_instance(private) as instance:
                    instance.get_runs_count()
                    instance.all_asset_keys()
                    instance.all_instigator_state()
                private.rename(home)
        private.with_suffix(".lock").unlink(missing_ok=True)
    if not (home / "dagster.yaml").exists():
        (home / "dagster.yaml").write_text(_SETTINGS)
    return home


def open_instance(home: Path) -> dg.DagsterInstance:
    overrides = {"telemetry": {"enabled": False}} | without_capture()
    return dg.DagsterInstance.local_temp(str(home), overrides)
