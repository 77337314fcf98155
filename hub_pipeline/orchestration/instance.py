"""The Dagster instance that runs are recorded in."""

import os
import shutil
from pathlib import Path

import dagster as dg
from dagster._core.instance.ref import InstanceRef
from filelock import FileLock

_SETTINGS = "telemetry:\n  enabled: false\nnux:\n  enabled: false\n"
# Capturing a step's output would swallow the progress display, and costs two processes a step.
_NO_CAPTURE = {
    "module": "dagster._core.storage.noop_compute_log_manager",
    "class": "NoOpComputeLogManager",
}


def instance_home(out: Path) -> Path:
    """DAGSTER_HOME, or else `out`/dagster. Made, with telemetry off, if it is not there."""
    os.environ.setdefault("DAGSTER_DISABLE_TELEMETRY", "1")
    home = Path(os.environ.get("DAGSTER_HOME") or out / "dagster").expanduser().resolve()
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
    overrides = {"telemetry": {"enabled": False}, "compute_logs": _NO_CAPTURE}
    return dg.DagsterInstance.from_ref(InstanceRef.from_dir(str(home), overrides=overrides))
