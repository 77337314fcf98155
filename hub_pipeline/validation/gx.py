"""Great Expectations runs only here. It is slow to import, so that waits until it is needed."""

import functools
import os
import threading
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.text import shortened
from hub_pipeline.validation import gx_process

# Its context is global state, so one suite runs at a time.
_lock = threading.RLock()


@dataclass(frozen=True)
class Outcome:
    """The result of one expectation on one frame."""

    success: bool
    # Positions of the unexpected rows, for expectations that validate row by row.
    unexpected: Sequence[int]
    observed: Any = None


def import_library() -> Any:
    """Import Great Expectations with its analytics off, and return the module."""
    with _lock:
        os.environ["GX_ANALYTICS_ENABLED"] = "false"
        import great_expectations

        return great_expectations


def start_import() -> None:
    """Start importing Great Expectations in the background, while files are being read."""
    if gx_process.call_without_waiting(_batch_definition):
        return
    # First, because two threads that import one package can each see half of it.
    import pandas  # noqa: F401

    threading.Thread(target=import_library, name="import-great-expectations").start()


@functools.cache
def _batch_definition() -> Any:
    expectations = import_library()
    from great_expectations.data_context.types import base

    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(),
        progress_bars=base.ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    context = expectations.get_context(project_config=config, mode="ephemeral")
    asset = context.data_sources.add_pandas("hub").add_dataframe_asset("evidence")
    return asset.add_batch_definition_whole_dataframe("batch")


def build_suite(suite: Mapping[str, Any]) -> Any:
    """Build an `ExpectationSuite` from its JSON form.

    Raises:
        PipelineError: If an expectation's type or arguments are wrong.
    """
    with _lock:
        _batch_definition()
        from great_expectations.expectations.registry import get_expectation_impl

        expectations = []
        for position, entry in enumerate(suite["expectations"]):
            options = {key: value for key, value in entry.items() if key not in ("type", "kwargs")}
            options["meta"] = {**entry.get("meta", {}), "position": position}
            try:
                with warnings.catch_warnings(action="ignore"):
                    expectations.append(
                        get_expectation_impl(entry["type"])(**options | entry["kwargs"])
                    )
            except Exception as error:  # It raises many kinds for a wrong type or argument.
                raise _crash(suite, position, " ".join(str(error).split())) from error
        return import_library().ExpectationSuite(name=suite["name"], expectations=expectations)


def _crash(suite: Mapping[str, Any], position: int, cause: str) -> PipelineError:
    kind = suite["expectations"][position]["type"]
    return PipelineError(
        f"{suite['name']}: expectations[{position}]: {kind} could not run, so no result was "
        f"given: {shortened(cause, 300)}. Correct or remove this expectation."
    )


def _raised(result: Any) -> str | None:
    info = result.exception_info or {}
    reports = [info] if "raised_exception" in info else list(info.values())
    return next((str(r["exception_message"]) for r in reports if r["raised_exception"]), None)


def run_suite(suite: Mapping[str, Any], frame: Any) -> list[Outcome]:
    """Run a suite on a pandas frame, and return each expectation's outcome in the suite's order.

    Raises:
        PipelineError: If an expectation could not run. That never counts as a file's failure.
    """
    return gx_process.call(_run_suite, suite, frame) if suite["expectations"] else []


def _run_suite(suite: Mapping[str, Any], frame: Any) -> list[Outcome]:
    with _lock:
        batch = _batch_definition().get_batch({"dataframe": frame})
        report = batch.validate(
            build_suite(suite),
            result_format={"result_format": "COMPLETE", "partial_unexpected_count": 0},
        )
    outcomes = {}
    for result in report.results:
        position = result.expectation_config.meta["position"]
        # An expectation that raised also reports failure, which must not count against the file.
        if cause := _raised(result):
            raise _crash(suite, position, cause)
        details = result.result
        outcomes[position] = Outcome(
            bool(result.success),
            details.get("unexpected_index_list") or (),
            details.get("observed_value"),
        )
    return [outcomes[position] for position in range(len(suite["expectations"]))]
