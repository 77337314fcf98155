"""The session that the steps of one run share, and with it the lock on the output folder."""

import contextlib
from collections.abc import Iterator

import dagster as dg

from hub_pipeline.orchestration.internals import pooled_connections
from hub_pipeline.orchestration.resource import HubResource, as_dagster_failure
from hub_pipeline.run.session import Session


class Hold:
    """Opened by the first step that needs it, so that any failure is that step's."""

    def __init__(self, resource: HubResource, session: Session | None = None) -> None:
        self.resource, self._session = resource, session
        # The command line brings its own session, and tells the news when all steps have run.
        self._tells = session is None
        self.held = contextlib.ExitStack()
        # The outputs that this process has tried to write.
        self.tried = set[str]()

    @contextlib.contextmanager
    def step(self, context: dg.AssetExecutionContext, may_pull: bool = False) -> Iterator[Session]:
        with (
            self.resource.telling_failure(context.instance, context.run.run_id),
            as_dagster_failure(),
            pooled_connections(context.instance),
        ):
            if self._session is None:
                self._session = self.held.enter_context(self.resource.session(may_pull=may_pull))
            yield self._session

    def tell_news(self, context: dg.AssetExecutionContext) -> None:
        if self._tells and self._session:
            self.resource.tell_news(self._session, context.log)


def hold_key(resource: HubResource) -> str:
    return f"{resource.prefix}__hold"


def hold_of(context: dg.AssetExecutionContext, resource: HubResource) -> Hold:
    return getattr(context.resources, hold_key(resource))


def hold_resource(resource: HubResource) -> dg.ResourceDefinition:
    @dg.resource(required_resource_keys={resource.key}, description="A run's lock on the folder.")
    def holding(context: dg.InitResourceContext) -> Iterator[Hold]:
        # From the context, which has what the run's configuration changed.
        hold = Hold(getattr(context.resources, resource.key))
        with hold.held:
            yield hold

    return holding
