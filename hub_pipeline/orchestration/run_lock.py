"""The steps of one Dagster run share one session, and with it the lock on the output folder."""

import contextlib
from collections.abc import Iterator

import dagster as dg

from hub_pipeline.orchestration.event_log import keeping_connections
from hub_pipeline.orchestration.resource import HubResource, as_dagster_failure
from hub_pipeline.run.session import Session

# The context of a step, which belongs to an asset, or to a check or a job that has none.
StepContext = dg.AssetExecutionContext | dg.OpExecutionContext


class RunLock:
    """A run's steps share this session. The first step to need the session opens it."""

    def __init__(self, resource: HubResource, session: Session | None = None) -> None:
        self.resource = resource
        self._session = session
        # The command line brings its own session, and sends the summary when all steps have run.
        self._notifies = session is None
        self.held = contextlib.ExitStack()
        # The outputs that this process has tried to write.
        self.tried: set[str] = set()

    @contextlib.contextmanager
    def step(self, context: StepContext, may_pull: bool = False) -> Iterator[Session]:
        """Yield the session to one step. An error becomes a failure and a notification."""
        with (
            self.resource.posting_failures(context.instance, context.run.run_id),
            as_dagster_failure(),
            keeping_connections(context.instance),
        ):
            if self._session is None:
                self._session = self.held.enter_context(self.resource.session(may_pull=may_pull))
            yield self._session

    def notify_of_changes(self, context: StepContext) -> None:
        """Post the run's summary, unless the command line does so itself after the last step."""
        if self._notifies and self._session:
            self.resource.notify_of_changes(self._session, context.log)


def run_lock_key(resource: HubResource) -> str:
    """Return the Dagster resource key of a hub's run lock."""
    return f"{resource.prefix}__hold"


def run_lock_of(context: StepContext, resource: HubResource) -> RunLock:
    """Return a hub's run lock from a step's resources."""
    return getattr(context.resources, run_lock_key(resource))


def run_lock_resource(resource: HubResource) -> dg.ResourceDefinition:
    """Define the Dagster resource that holds a hub's run lock until the run ends."""

    @dg.resource(required_resource_keys={resource.key}, description="A run's lock on the folder.")
    def acquire_run_lock(context: dg.InitResourceContext) -> Iterator[RunLock]:
        # From the context, which has what the run's configuration changed.
        run_lock = RunLock(getattr(context.resources, resource.key))
        with run_lock.held:
            yield run_lock

    return acquire_run_lock
