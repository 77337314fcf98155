"""The changes that a hub makes to its configuration and observations for a new season."""

import json
import shutil

import pandas as pd

from hub_pipeline_tests.support.hubs import ROUND, days_after, optional, output, save

NEXT_ROUND = "2025-10-04"


class SeasonEditor:
    """Each public method is one kind of change. The observations follow the configuration."""

    def __init__(self, hub, rng):
        self.hub = hub
        self.rng = rng
        self.admin = {"file_format": ["csv", "parquet"], "timezone": "Europe/Rome"}
        # The present name of each column, by its first name.
        self.names = {name: name for name in hub.blocks[0]["task_ids"]}
        self.step = 7
        self.has_vintages = False
        self.observations = "time-series.csv"
        self.n_names = 0

    def _new_name(self):
        self.n_names += 1
        return f"new{self.n_names}"

    def _labels(self, block, name):
        return [label for labels in block["task_ids"][name].values() for label in labels or ()]

    def _save(self):
        """Write the configuration, and a time series that fits it."""
        hub = self.hub
        hub.save_tasks()
        hub.write_json("admin.json", self.admin)
        timing = [self.names[name] for name in ("origin_date", "horizon", "target_end_date")]
        days = [days_after(ROUND, n) for n in range(-28, 36, self.step)]
        series = []
        for block in hub.blocks:
            labels = {n: self._labels(block, n) for n in block["task_ids"] if n not in timing}
            labels["date"] = days
            index = pd.MultiIndex.from_product(labels.values(), names=list(labels))
            series.append(index.to_frame(index=False))
        rows = pd.concat(series)
        rows["observation"] = [self.rng.randint(1, 900) for _ in range(len(rows))]
        if self.has_vintages:
            rows["as_of"] = days_after(days[-1], 1)
        shutil.rmtree(hub.root / "target-data", ignore_errors=True)
        save(rows, hub.root / "target-data" / self.observations)

    def _rename(self, first_name, new):
        old, self.names[first_name] = self.names[first_name], new
        if old != new:
            self.hub.tasks = json.loads(json.dumps(self.hub.tasks).replace(f'"{old}"', f'"{new}"'))
        self._save()

    def list_only_a_new_round(self):
        days = [days_after(NEXT_ROUND, n) for n in range(15)]
        for block in self.hub.blocks:
            block["task_ids"][self.names["origin_date"]] = optional([NEXT_ROUND])
            block["task_ids"][self.names["target_end_date"]] = optional(days)
        self._save()

    def _name_target(self, block):
        name = self._new_name()
        (described,) = block["target_metadata"]
        described["target_id"] = name
        if described["target_keys"]:
            block["task_ids"][self.names["target"]] = optional([name])
            described["target_keys"] = {self.names["target"]: name}

    def add_target(self):
        if self.hub.blocks[0]["target_metadata"][0]["target_keys"]:
            self.hub.blocks.append(json.loads(json.dumps(self.hub.blocks[0])))
            self._name_target(self.hub.blocks[-1])
        self._save()

    def rename_target(self):
        self._name_target(self.hub.blocks[0])
        self._save()

    def drop_target_column(self):
        del self.hub.blocks[1:]
        self.hub.blocks[0]["task_ids"].pop(self.names["target"], None)
        self.hub.blocks[0]["target_metadata"][0]["target_keys"] = None
        self._save()

    def add_column(self):
        name = self._new_name()
        for block in self.hub.blocks:
            block["task_ids"][name] = optional(["all", "some"])
        self._save()

    def rename_target_column(self):
        self._rename("target", self._new_name())

    def rename_origin(self):
        self._rename("origin_date", self.rng.choice(["reference_date", "forecast_date"]))

    def rename_horizon(self):
        self._rename("horizon", self.rng.choice(["weeks_ahead", "Horizon"]))

    def rename_date(self):
        self._rename("target_end_date", "target_date")

    def rename_location(self):
        self._rename("location", "region")

    def number_the_locations(self):
        for block in self.hub.blocks:
            block["task_ids"][self.names["location"]] = optional([6, 25])
        self._save()

    def spell_out_the_horizons(self):
        for block in self.hub.blocks:
            block["task_ids"][self.names["horizon"]] = optional(["1 wk", "2 wk"])
        self._save()

    def change_time_unit(self):
        self.step = 1
        for block in self.hub.blocks:
            block["target_metadata"][0]["time_unit"] = "day"
        self._save()

    def change_output_types(self):
        for block in self.hub.blocks:
            block["output_type"] = {"quantile": output([0.1, 0.5, 0.9], True)}
        self._save()

    def change_admin(self):
        own = {"team_abbr": "b", "model_abbr": "one", "model_type": "ensemble"}
        values = {
            "name": self._new_name(),
            "file_format": ["arrow"],
            "timezone": "Pacific/Auckland",
            "hub_models": [own],
        }
        key = self.rng.choice(sorted(values))
        self.admin[key] = values[key]
        self._save()

    def move_submissions(self):
        folder = self.admin.get("model_output_dir", "model-output")
        self.admin["model_output_dir"] = self._new_name()
        (self.hub.root / folder).rename(self.hub.root / self.admin["model_output_dir"])
        self._save()

    def describe_the_observations(self):
        description = {"date_col": "date", "observable_unit": ["date", self.names["location"]]}
        self.hub.write_json("target-data.json", description)

    def limit_counts_to_a_small_population(self):
        check = {"fn": "opt_check_tbl_counts_lt_popn", "args": {"popn_file_path": "people.csv"}}
        self.hub.write_json("validations.yml", {"default": {"validate_model_data": {"n": check}}})
        self.hub.write("people.csv", "location,population\nUS,1\n06,1")

    def forbid_decimals(self):
        self.hub.write_json("validation.json", {ROUND: {"n_decimal": 0, "partition": ["target"]}})

    def reshape_observations(self):
        self.has_vintages = self.rng.random() < 0.5
        self.observations = self.rng.choice(["time-series.parquet", "time-series/all.csv"])
        self._save()

    def save_all_files_again(self):
        folder = self.hub.root / self.admin.get("model_output_dir", "model-output")
        for path in sorted(folder.glob("*/*.csv")):
            rows = pd.read_csv(path, dtype=str, keep_default_na=False)[::-1]
            path.unlink()
            save(rows, path.with_suffix(self.rng.choice([".csv", ".parquet"])))


SEASON_CHANGES = sorted(name for name in vars(SeasonEditor) if not name.startswith("_"))
