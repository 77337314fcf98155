"""hub-config/target-data.json, which describes the observations, is read here."""

from typing import Any

from pydantic import BaseModel, Field

from hub_pipeline.common.errors import ConfigError
from hub_pipeline.hub.config_files import parse
from hub_pipeline.hub.file_sources import FileSource

TIME_SERIES = "time-series"
ORACLE = "oracle-output"
TARGET_DATA = "hub-config/target-data.json"


class _Dataset(BaseModel):
    observable_unit: list[str] | None = None
    # Read by `check` alone, so that its shape cannot stop a run.
    non_task_id_schema: Any = None


class TargetDataConfig(_Dataset):
    """The keys of hub-config/target-data.json that the pipeline uses."""

    date_col: str | None = None
    time_series: _Dataset = Field(default=_Dataset(), alias="time-series")
    oracle_output: _Dataset = Field(default=_Dataset(), alias="oracle-output")

    def observable_unit_of(self, kind: str) -> list[str] | None:
        """Return the columns that identify one observation in the time series or in the oracle."""
        dataset = self.oracle_output if kind == ORACLE else self.time_series
        return dataset.observable_unit or self.observable_unit


def read_target_data_config(source: FileSource) -> tuple[TargetDataConfig, ConfigError | None]:
    """Read target-data.json, and return it with any fault. A faulty file gives the defaults.

    The fault is not raised, because observations never stop validation.
    """
    try:
        document = source.optional_document(TARGET_DATA, {})
        return parse(TargetDataConfig, document, TARGET_DATA), None
    except ConfigError as error:
        return TargetDataConfig(), error
