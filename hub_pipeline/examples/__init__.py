"""These small synthetic hubs, one for each format, are written from fixed seeds."""

from pathlib import Path

from hub_pipeline.common.errors import PipelineError
from hub_pipeline.examples.covid_research import write_covid_research_hub
from hub_pipeline.examples.flu import write_flu_hub
from hub_pipeline.examples.forecast import write_forecast_hub
from hub_pipeline.examples.rsv import write_rsv_hub
from hub_pipeline.examples.variants import write_variant_hub
from hub_pipeline.examples.vivarium import write_vivarium_project, write_vivarium_runs

EXAMPLES = {
    "forecast-hub": write_forecast_hub,
    "rsv-hub": write_rsv_hub,
    "flu-hub": write_flu_hub,
    "covid-research-hub": write_covid_research_hub,
    "variant-hub": write_variant_hub,
    "vivarium-runs": write_vivarium_runs,
    "vivarium-project": write_vivarium_project,
}


def write_examples(folder: Path) -> list[Path]:
    """Write every synthetic hub into a subfolder of its own, and return those subfolders."""
    if taken := [name for name in EXAMPLES if (folder / name).exists()]:
        raise PipelineError(
            f"{folder / taken[0]} exists already, and nothing is overwritten. Choose an empty "
            "folder."
        )
    for name, write in EXAMPLES.items():
        write(folder / name)
    return [folder / name for name in EXAMPLES]
