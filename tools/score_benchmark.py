"""`hub_pipeline.score` is timed here beside the package scoringrules, on one hub's quantiles.

Run `python -m tools.score_benchmark OUTPUT_FOLDER`. See docs/performance.md.
"""

import argparse
import statistics
import time
from collections.abc import Callable

import numpy as np
import pandas as pd
import scoringrules

import hub_pipeline as hp


def _with_scoringrules(forecasts: pd.DataFrame, observations: pd.DataFrame) -> pd.DataFrame:
    """Compute the WIS alone, with the reshaping that scoringrules needs and without any checks."""
    keys = [name for name in forecasts if name not in ("output_type_id", "value")]
    wide = forecasts.pivot(index=keys, columns="output_type_id", values="value")
    wide = wide[sorted(wide.columns, key=float)]
    levels = np.array(wide.columns, float)
    rows = wide.reset_index().merge(observations)
    wis = scoringrules.crps_quantile(
        rows["observation"].to_numpy(), rows[wide.columns].to_numpy(), levels
    )
    return rows[keys].assign(wis=wis)


def _timed(score: Callable[..., pd.DataFrame], *frames: pd.DataFrame) -> tuple[float, float]:
    started = time.perf_counter()
    mean_wis = score(*frames)["wis"].mean()
    return time.perf_counter() - started, mean_wis


def _repeated(frame: pd.DataFrame, copies: int) -> pd.DataFrame:
    """Return several copies of a frame, each with locations of its own."""
    renamed = [frame.assign(location=frame["location"] + f"-{n}") for n in range(copies)]
    return pd.concat(renamed, ignore_index=True)


def compare(out: str, copies: int = 1, repeats: int = 5) -> None:
    """Print the median time of each way to score a warehouse's quantiles, and their mean WIS."""
    warehouse = hp.open_warehouse(out)
    forecasts = warehouse.sql(
        "SELECT * EXCLUDE (round_id, week_label) FROM model_output WHERE output_type = 'quantile'"
    ).dropna(axis=1, how="all")
    observations = warehouse.sql(
        "SELECT target, location, date AS target_end_date, observation FROM observations"
    )
    forecasts = _repeated(forecasts, copies)
    observations = _repeated(observations, copies)
    ours = []
    theirs = []
    for _ in range(repeats):
        ours.append(_timed(hp.score, forecasts, observations))
        theirs.append(_timed(_with_scoringrules, forecasts, observations))
    seconds, wis = statistics.median_low(ours)
    yardstick, their_wis = statistics.median_low(theirs)
    print(
        f"hp.score on {len(forecasts):,} rows {seconds:.2f} s  {seconds / yardstick:.2f} x "
        f"scoringrules ({yardstick:.2f} s)"
    )
    print(f"mean WIS {wis:.6f} and {their_wis:.6f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", help="an output folder of a forecast hub")
    parser.add_argument("--copies", type=int, default=1, help="times to repeat the locations")
    arguments = parser.parse_args()
    compare(arguments.out, arguments.copies)
