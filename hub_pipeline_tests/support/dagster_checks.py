import dagster as dg

from hub_pipeline.orchestration import HubResource, build_definitions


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


def execute(hub, instance, job="hub_nightly", **options):
    return definitions(hub).resolve_job_def(job).execute_in_process(instance=instance, **options)
