"""Small valid hubs of many shapes, each with the results that it should give."""

import csv
import json
import random
from collections import defaultdict
from itertools import product

from hub_pipeline_tests.shapes import reference

CATEGORIES = ["none", "low", "moderate", "high", "extreme"]


def listed(values):
    return {"required": None, "optional": list(values) or None}


def write_csv(path, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows({k: "NA" if v is None else v for k, v in row.items()} for row in rows)


class Shape:
    def __init__(self, root, seed, models=("a-one", "b-one", "c-one")):
        self._models = models
        self.root, self.rng = root, (rng := random.Random(seed))
        self.origin = rng.choice(["origin_date", "reference_date", "issued"])
        self.date = rng.choice([None, None, "target_end_date", "target_date", "week_ending"])
        self.naming = rng.choice(["one key", "two keys", "null keys", "null keys, no column"])
        self.has_ages = rng.random() < 0.5
        self.accepted, self.ensemble, self.scores, self._truths = {}, {}, {}, {}
        self._members, self.n_forecasts = defaultdict(list), 0
        self._oracle, self._series, self.targets = [], [], set()
        rounds = [
            self._round(n, day)
            for n, day in enumerate(["2024-12-31", "2025-02-08"][: rng.randint(1, 2)])
        ]
        (root / "hub-config").mkdir(parents=True)
        (root / "hub-config/tasks.json").write_text(
            json.dumps({"schema_version": "v4.0.0", "rounds": rounds})
        )
        (root / "hub-config/admin.json").write_text(
            json.dumps({"file_format": [rng.choice(["csv", "parquet"]), "csv"]})
        )
        # Rows that no task can use.
        day = self.date or "target_end_date"
        odd = [{day: None}, {"location": "XX"}, {"location": None}]
        valued = [row for row in self._series if row["observation"] is not None]
        spoilt = [row | rng.choice(odd) for row in valued[: rng.randint(0, 3)]]
        self._series += spoilt
        self.n_observations = len(valued) + len(spoilt)
        for name, rows in {"oracle-output": self._oracle, "time-series": self._series}.items():
            if rows:
                write_csv(root / f"target-data/{name}.csv", rng.sample(rows, len(rows)))

    def _keys(self, target):
        if self.naming == "two keys":
            return dict(zip(["kind", "outcome"], target.split(), strict=True))
        return {} if "no column" in self.naming else {"target": target}

    def _round(self, number, origin):
        """Each block has a location of its own, so blocks may share a target."""
        rng, blocks = self.rng, []
        targets = ["wk flu", "wk rsv", "all flu"][number : number + 2]
        for location in ["US", "01", "02"][: rng.randint(1, 3)]:
            output_type = rng.choice(["quantile", "quantile", "pmf", "cdf"])
            ids = {
                "quantile": rng.choice(
                    [[0.25, 0.5, 0.75], [0.1, 0.5, 0.9], [0.05, 0.3, 0.7, 0.95]]
                ),
                "pmf": [c for n, c in enumerate(CATEGORIES) if n % 4 == 0 or rng.random() < 0.5],
                "cdf": sorted(rng.sample([5, 10, 20, 50, 100], 3)),
            }[output_type]
            blocks.append(
                {
                    "target": rng.choice(targets),
                    "location": location,
                    "ages": rng.choice([[None], ["young", "old"]]) if self.has_ages else [None],
                    "horizons": rng.choice([[0, 1], [1, 2, 3], [None]]) if blocks else [1, 2],
                    "unit": rng.choice(["day", "week", "biweek", "month"]),
                    "type": output_type,
                    "ids": ids,
                    "is_ordinal": rng.random() < 0.7,
                }
            )
        for model in self._models:
            self._submit(model, origin, blocks)
        for block in blocks:
            self._observe(origin, block)
        entries = [self._entry(origin, block) for block in blocks]
        return {"round_id_from_variable": True, "round_id": self.origin, "model_tasks": entries}

    def _tasks(self, origin, block):
        for age, horizon in product(block["ages"], block["horizons"]):
            day = None if horizon is None else reference.after(origin, block["unit"], horizon)
            about = self._keys(block["target"]) | {"location": block["location"]}
            yield (
                (origin, block["location"], age, horizon, day),
                about | ({"age": age} if self.has_ages else {}),
            )

    def _entry(self, origin, block):
        tasks = [key for key, _ in self._tasks(origin, block)]
        values = {name: [label] for name, label in self._keys(block["target"]).items()}
        values |= {
            self.origin: [origin],
            "location": [block["location"]],
            "horizon": block["horizons"],
        }
        values |= {"age": block["ages"]} if self.has_ages else {}
        values |= {self.date: list(dict.fromkeys(key[4] for key in tasks))} if self.date else {}
        is_pmf = block["type"] == "pmf"
        described = {
            "target_id": block["target"],
            "target_keys": None if "null" in self.naming else self._keys(block["target"]),
            "target_type": ("ordinal" if block["is_ordinal"] else "nominal")
            if is_pmf
            else "continuous",
            "is_step_ahead": block["horizons"] != [None],
            "time_unit": block["unit"],
        }
        output = {
            "output_type_id": {"required": block["ids"]},
            "is_required": True,
            "value": {"type": "double", "minimum": 0},
        }
        return {
            "task_ids": {
                name: listed(v for v in labels if v is not None) for name, labels in values.items()
            },
            "output_type": {block["type"]: output},
            "target_metadata": [described],
        }

    def _values(self, block):
        draws = [self.rng.uniform(0.05, 1) for _ in block["ids"]]
        if block["type"] == "pmf":
            return [draw / sum(draws) for draw in draws]
        return sorted(draw * (100 if block["type"] == "quantile" else 1) for draw in draws)

    def _submit(self, model, origin, blocks):
        rng, rows, forecasts = self.rng, [], {}
        for block in blocks:
            for key, about in self._tasks(origin, block):
                if not rows or rng.random() < 0.85:
                    forecasts[key] = values = self._values(block)
                    task = {self.origin: origin, **about, "horizon": key[3]} | (
                        {self.date: key[4]} if self.date else {}
                    )
                    rows += [
                        task
                        | {"output_type": block["type"], "output_type_id": label, "value": value}
                        for label, value in zip(block["ids"], values, strict=True)
                    ]
        fault = rng.choice([None] * 8 + ["missing", "twice", "negative", "label"])
        first = {
            "missing": [],
            "twice": rows[:1] * 2,
            "negative": [rows[0] | {"value": -1}],
            "label": [rows[0] | {"location": "XX"}],
        }
        rows[:1] = first.get(fault, rows[:1])
        file = f"{model}/{origin}-{model}.csv"
        write_csv(self.root / "model-output" / file, rng.sample(rows, len(rows)))
        (self.root / "model-metadata").mkdir(exist_ok=True)
        (self.root / f"model-metadata/{model}.yml").write_text("license: CC0-1.0")
        self.accepted[file] = fault is None
        self.n_forecasts += len(forecasts) * (fault is None)
        for key, values in forecasts.items() if fault is None else ():
            self._members[key].append((model, values))

    def _observe(self, origin, block):
        rng, ids, is_pmf = self.rng, block["ids"], block["type"] == "pmf"
        for key, about in self._tasks(origin, block):
            truth = rng.choice(ids) if is_pmf else rng.choice([rng.randrange(120)] * 6 + [-3])
            truth = None if rng.random() < 0.2 else truth
            row = about | ({"target": block["target"]} if "no column" in self.naming else {})
            row |= {self.date or "target_end_date": key[4]}
            if key[4] and not is_pmf:
                # A series is the same for every round that asks about it.
                if (name := str(row)) not in self._truths:
                    self._series.append(row | {"observation": truth})
                truth = self._truths.setdefault(name, truth)
            elif truth is not None:
                kind = {
                    "output_type": "pmf" if is_pmf else "mean",
                    "output_type_id": truth if is_pmf else None,
                }
                self._oracle.append(
                    row | {self.origin: origin} | kind | {"oracle_value": 1 if is_pmf else truth}
                )
            if not (members := self._members[key]):
                continue
            ours = reference.ensemble(block["type"], [values for _, values in members])
            self.ensemble |= {
                (*key, str(label)): value for label, value in zip(ids, ours, strict=True)
            }
            # Only a quantile's bounds are those of the outcome.
            if truth is not None and not (block["type"] == "quantile" and truth < 0):
                for model, values in [*members, ("hub-median", ours)]:
                    self.scores[model, *key] = reference.scores(
                        block["type"], ids, values, truth, block["is_ordinal"]
                    )
        self.targets |= {
            block["target"] for key, _ in self._tasks(origin, block) if self._members[key]
        }
