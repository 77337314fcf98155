"""Miniature valid hubs, for tests to break in one way each."""

import contextlib
import json
import os
import subprocess
from datetime import date, datetime, timedelta
from itertools import product
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import yaml

from hub_pipeline.examples.hub_files import block, optional, output, required, samples, write_text
from hub_pipeline.gate.request import Request, validate
from hub_pipeline_tests.support.warehouses import Output

ROUNDS = ["2025-01-04", "2025-01-11", "2025-01-18"]
ROUND = ROUNDS[0]
LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]
BINS = ["down", "flat", "up"]
SCENARIOS = ["A-1", "B-1", "C-1"]
ORIGIN = "2020-12-20"
WEEKS = ["EW202052", "EW202053", "EW202101"]


def days_after(day, n):
    return str(date.fromisoformat(day) + timedelta(n))


def moment(at):
    """Text such as `2025-01-04 12:00`, in the time zone of these hubs."""
    return datetime.fromisoformat(str(at)).replace(tzinfo=ZoneInfo("Europe/Rome"))


class Hub:
    def __init__(self, root, round_, version="v5.0.0"):
        self.root = Path(root)
        self.out = Output(self.root, self.root.with_name(self.root.name + "-out"))
        self.tasks = {"schema_version": version, "rounds": [round_]}
        self.save_tasks()
        self.write_json(
            "admin.json", {"file_format": ["csv", "parquet", "arrow"], "timezone": "Europe/Rome"}
        )
        self.write_json("model-metadata-schema.json", {"required": ["license"]})
        (self.root / "model-output").mkdir()

    @property
    def blocks(self):
        return self.tasks["rounds"][0]["model_tasks"]

    def write(self, name, text):
        write_text(self.root / name, text)
        return self.root / name

    def write_json(self, name, document):
        return self.write(f"hub-config/{name}", json.dumps(document))

    def save_tasks(self):
        self.write_json("tasks.json", self.tasks)

    def configure(self, **settings):
        self.write("hub-config/pipeline.yml", yaml.safe_dump(settings))

    def describe(self, model, **fields):
        team, _, name = model.partition("-")
        fields = {"team_abbr": team, "model_abbr": name, "license": "CC0-1.0"} | fields
        return self.write(f"model-metadata/{model}.yml", yaml.safe_dump(fields))

    def submit(self, model, rows, round_id=None, ending="csv"):
        """`rows` is a data frame, an Arrow table or bytes."""
        if not (self.root / f"model-metadata/{model}.yml").exists():
            self.describe(model)
        round_id = (
            round_id
            or self.tasks["rounds"][0]["model_tasks"][0]["task_ids"]["origin_date"]["optional"][0]
        )
        path = self.root / "model-output" / model / f"{round_id}-{model}.{ending}"
        save(rows, path)
        return path

    def git(self, *arguments, at=None):
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        command = ["git", *identity, "-c", "init.defaultBranch=main", *arguments]
        dates = (
            dict.fromkeys(["GIT_AUTHOR_DATE", "GIT_COMMITTER_DATE"], moment(at).isoformat())
            if at
            else {}
        )
        return subprocess.check_output(
            command, cwd=self.root, text=True, stderr=subprocess.PIPE, env=os.environ | dates
        )

    def commit(self, at=None):
        """Everything as it is now, perhaps at a `moment`. Gives the commit's id."""
        if not any((folder / ".git").exists() for folder in (self.root, self.root.parent)):
            self.git("init")
        self.git("add", "--all")
        self.git("commit", "--allow-empty", "-m", "change", at=at)
        return self.git("rev-parse", "HEAD").strip()

    @contextlib.contextmanager
    def lacking_old_versions(self):
        """Hide every version of a file but the last, as a clone with --filter=blob:none does."""

        def blobs(*revision):
            listed = self.git("rev-list", "--objects", "--filter=object:type=blob", *revision)
            return {line.split()[0] for line in listed.splitlines() if " " in line}

        old = blobs("HEAD") - blobs("--no-walk", "HEAD")
        paths = [self.root / ".git/objects" / blob[:2] / blob[2:] for blob in old]
        for path in paths:
            path.rename(path.with_suffix(".hidden"))
        yield
        for path in paths:
            path.with_suffix(".hidden").rename(path)

    def problems(self):
        return self.out.update().rows("SELECT severity, file, message FROM problems ORDER BY ALL")

    def file_results(self, *paths, **options):
        request = Request(paths or [self.root / "model-output"], self.root, **options)
        return {file_result.file: file_result for file_result in validate(request)}

    def file_result(self, rows, **options):
        (file_result,) = self.file_results(self.submit("team-model", rows, **options)).values()
        return file_result


def save(rows, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(rows, bytes):
        path.write_bytes(rows)
    elif path.suffix == ".csv":
        rows.to_csv(path, index=False)
    else:
        table = (
            rows if isinstance(rows, pa.Table) else pa.Table.from_pandas(rows, preserve_index=False)
        )
        is_parquet = path.suffix == ".parquet"
        (pyarrow.parquet.write_table if is_parquet else pyarrow.feather.write_feather)(table, path)


def failed(file_result):
    return {finding.check for finding in file_result.findings if finding.severity != "info"}


def finding(file_result, check):
    (found,) = [finding for finding in file_result.findings if finding.check == check]
    return found


def forecast_hub(root):
    def tasks(target, is_weekly=True):
        return {
            "origin_date": optional(ROUNDS),
            "target": optional([target]),
            "horizon": required([1], [2]) if is_weekly else required([]),
            "location": required(["US"], ["06", "NA"]),
            "target_end_date": optional(
                [days_after(ROUND, 7 * n) for n in range(1, 5)] * is_weekly
            ),
        }

    points = {"median": output(None, False), "mean": output(None, False)}
    trend = block(tasks("trend"), {"pmf": output(BINS, False, maximum=1)})
    trend["target_metadata"][0]["target_type"] = "ordinal"
    round_ = {
        "round_id_from_variable": True,
        "round_id": "origin_date",
        "derived_task_ids": ["target_end_date"],
        "model_tasks": [
            block(tasks("cases"), {"quantile": output(LEVELS, True), **points}),
            trend,
            block(
                tasks("peak time", is_weekly=False), {"cdf": output([2, 10, 11], False, maximum=1)}
            ),
        ],
        "submissions_due": {"relative_to": "origin_date", "start": -6, "end": 0},
    }
    return Hub(root, round_)


def forecast(scale=1.0, round_id=ROUND, locations=("US", "06")):
    """Quantiles 10, 20, ... 50 times the scale, a median, a pmf and a cdf."""
    rows = []
    for location in locations:
        for horizon in (1, 2):
            task = (horizon, location, days_after(round_id, 7 * horizon))
            rows += [
                ("cases", *task, "quantile", str(q), 10.0 * n * scale)
                for n, q in enumerate(LEVELS, 1)
            ]
            rows.append(("cases", *task, "median", None, 30.0 * scale))
            rows += [
                ("trend", *task, "pmf", b, p) for b, p in zip(BINS, (0.2, 0.3, 0.5), strict=True)
            ]
        cdf = {"2": 0.1, "10": 0.6, "11": 1.0}
        rows += [("peak time", None, location, None, "cdf", week, p) for week, p in cdf.items()]
    names = [
        "target",
        "horizon",
        "location",
        "target_end_date",
        "output_type",
        "output_type_id",
        "value",
    ]
    return (
        pd.DataFrame(rows, columns=names).astype({"horizon": "Int64"}).assign(origin_date=round_id)
    )


def observe(hub, rows, name="time-series.csv"):
    """A row is: location, week, observation and perhaps its day of issue, counted from `ROUND`."""
    lines = [
        f"cases,{place},{days_after(ROUND, 7 * week)},{value}"
        + "".join(f",{days_after(ROUND, n)}" for n in known)
        for place, week, value, *known in rows
    ]
    header = "target,location,date,observation" + ",as_of" * (len(rows[0]) > 3)
    hub.write(f"target-data/{name}", "\n".join([header, *lines]))


def composition_hub(root):
    """Shares of three clades, on two days and in two places."""
    task_ids = {
        "origin_date": optional(ROUNDS),
        "day": optional(["2025-01-02", "2025-01-03"]),
        "location": optional(["US", "06"]),
        "clade": required(["A", "B", "C"]),
    }
    outputs = {"mean": output(None, False, 1), **samples(2, 9, ["origin_date", "location"])}
    outputs["sample"]["is_required"] = False
    described = {"target_id": "share", "target_type": "compositional", "time_unit": "day"}
    blocks = [{"task_ids": task_ids, "output_type": outputs, "target_metadata": [described]}]
    return Hub(
        root, {"round_id_from_variable": True, "round_id": "origin_date", "model_tasks": blocks}
    )


def shares(*samples_):
    """One triple is a mean, and several are samples."""
    rows = [
        (day, clade, "sample" if samples_[1:] else "mean", n if samples_[1:] else None, value)
        for day in ("2025-01-02", "2025-01-03")
        for n, triple in enumerate(samples_)
        for clade, value in zip("ABC", triple, strict=True)
    ]
    frame = pd.DataFrame(rows, columns=["day", "clade", "output_type", "output_type_id", "value"])
    return frame.assign(origin_date=ROUND, location="US")


def scenario_hub(root, compound=("origin_date", "scenario_id", "target", "location")):
    def tasks(targets, is_weekly=True):
        return {
            "origin_date": optional([ORIGIN]),
            "scenario_id": required(SCENARIOS),
            "target": targets,
            "horizon": required([1, 2, 3] * is_weekly),
            "location": optional(["US", "06"]),
            "age_group": required(["0-130"], ["65-130"] * is_weekly),
        }

    quantiles = {"quantile": output(LEVELS, False)}
    round_ = {
        "round_id_from_variable": True,
        "round_id": "origin_date",
        "model_tasks": [
            block(tasks(required(["inc hosp"])), samples(4, 60, list(compound))),
            block(tasks(optional(["inc death"])), samples(4, 60, list(compound))),
            block(tasks(optional(["inc hosp", "cum hosp"])), quantiles),
            block(tasks(optional(["peak size hosp"]), False), quantiles),
            block(
                tasks(optional(["peak time hosp"]), False), {"cdf": output(WEEKS, False, maximum=1)}
            ),
        ],
    }
    return Hub(root, round_)


def trajectories(ids=lambda scenario, run: (run + 1, 1), n_runs=5, seed=0, target="inc hosp"):
    """Each run has a size of its own, which all scenarios share; A is the lowest scenario."""
    rng = np.random.default_rng(seed)
    size = rng.uniform(100, 1000, n_runs)
    rows = [
        (
            SCENARIOS[s],
            horizon,
            location,
            age,
            *ids(s, run),
            round(size[run] * (0.8 + s / 10) + rng.uniform(0, 20), 1),
        )
        for s, location, run, age, horizon in product(
            range(3), ["US", "06"], range(n_runs), ["0-130", "65-130"], (1, 2, 3)
        )
    ]
    names = [
        "scenario_id",
        "horizon",
        "location",
        "age_group",
        "run_grouping",
        "stochastic_run",
        "value",
    ]
    frame = pd.DataFrame(rows, columns=names).astype(
        dict.fromkeys(["horizon", *names[4:6]], "Int64")
    )
    return frame.assign(
        origin_date=ORIGIN, target=target, output_type="sample", output_type_id=None
    )


def summaries(target, values):
    """Quantile rows for the US: `values(horizon, level number)`."""
    rows = [
        (scenario, horizon, str(level), float(values(horizon, n)))
        for scenario, horizon, (n, level) in product(SCENARIOS, (1, 2, 3), enumerate(LEVELS))
    ]
    frame = pd.DataFrame(rows, columns=["scenario_id", "horizon", "output_type_id", "value"])
    return frame.assign(
        origin_date=ORIGIN, target=target, location="US", age_group="0-130", output_type="quantile"
    )


def with_sample_ids(rows, *columns):
    """Grouped trajectories as hubverse samples, each within the given columns."""
    ids = rows.groupby(["run_grouping", *columns]).ngroup().astype(str)
    return rows.assign(output_type_id=ids).drop(columns=["run_grouping", "stochastic_run"])


def changed(rows, where, **values):
    """A copy with other values in the rows that a query or a list of positions picks."""
    rows = rows.astype(dict.fromkeys(values, object))
    picked = rows.query(where).index if isinstance(where, str) else where
    for name, value in values.items():
        rows.loc[picked, name] = value
    return rows
