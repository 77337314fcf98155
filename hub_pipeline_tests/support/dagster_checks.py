import re

import dagster as dg

from hub_pipeline.orchestration import HubResource, build_definitions
from hub_pipeline_tests.support.warehouses import REPOSITORY


def check_results(home):
    """(file, check) -> the latest evaluation that a Dagster instance holds."""
    with dg.DagsterInstance.from_config(str(home)) as instance:
        kind = dg.DagsterEventType.ASSET_CHECK_EVALUATION
        evaluations = [
            entry.dagster_event.event_specific_data
            for run in reversed(instance.get_runs())
            for entry in instance.all_logs(run.run_id, of_type=kind)
        ]
    return {(e.partition, e.check_name): e for e in evaluations if e.partition}


def definitions(hub, **fields):
    return build_definitions(HubResource(hub=str(hub.root), out=str(hub.out.folder), **fields))


def execute(hub, instance, job="hub_nightly", fields=None, **options):
    loaded = definitions(hub, **fields or {})
    return loaded.resolve_job_def(job).execute_in_process(instance=instance, **options)


def documented_assets(prefix):
    page = (REPOSITORY / "docs/operations.md").read_text()
    return re.search(r"```python\n(.*?)```", page, re.S)[1].replace("flu", prefix)
