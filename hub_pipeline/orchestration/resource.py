"""A Dagster resource stands for one hub and its output folder."""

import contextlib
import functools
import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path

import dagster as dg
import sqlalchemy
from pydantic import Field, field_validator

from hub_pipeline.common.budget import DEFAULT_LIMIT, Budget
from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.failures import explain_system_errors
from hub_pipeline.common.layout import STATE
from hub_pipeline.common.progress import progress_log
from hub_pipeline.notifications import webhook
from hub_pipeline.notifications.summary_text import as_slack, escape_for_slack
from hub_pipeline.orchestration.instance import unrecorded_error
from hub_pipeline.run.session import Session, open_session
from hub_pipeline.run.summarising import mark_as_notified

# The address at which the command `ui` serves the reports. It sets this for Dagster's processes.
REPORTS_VARIABLE = "HUB_PIPELINE_REPORTS"
# On a run whose failure was posted to the webhook.
NOTIFIED_TAG = "hub_pipeline/failure_posted"


@contextlib.contextmanager
def as_dagster_failure() -> Iterator[None]:
    """Raise any `PipelineError` in a block as a Dagster failure, which the UI shows first."""
    try:
        with explain_system_errors():
            yield
    except PipelineError as error:
        raise dg.Failure(str(error), allow_retries=False) from error
    except sqlalchemy.exc.DBAPIError as error:
        raise dg.Failure(str(unrecorded_error(error.orig)), allow_retries=False) from error


@functools.cache
def _is_valid_name(name: str) -> bool:
    """Return whether Dagster takes a name. It must be an identifier, and some are reserved."""
    try:
        dg.op(name=name)(lambda: None)
    except dg.DagsterInvalidDefinitionError:
        return False
    return not name[0].isdigit()


class HubResource(dg.ConfigurableResource):
    """A hub to run, with its output folder, its schedule and where to send notifications."""

    hub: str = Field(description="The hub's folder. Only pull writes to it.")
    out: str = Field(description="The folder for the warehouse, the ensembles and the report.")
    config: str | None = Field(
        default=None, description="A pipeline.yml, in place of the hub's own."
    )
    name: str | None = Field(
        default=None, description="The assets' prefix. By default, the hub's folder."
    )
    cron: str = Field(
        default="0 2 * * *", description="When the schedule runs, in the hub's time zone."
    )
    memory_limit: str = Field(
        default=DEFAULT_LIMIT, description="What does not fit spills to disk."
    )
    scheduler: str | None = Field(
        default=None, description="The address of a Dask scheduler to validate on."
    )

    pull: bool = Field(default=False, description="Fast-forward the hub's clone before each run.")
    notify: str | None = Field(
        default=None, description="A Slack-compatible webhook, or $NAME for a variable with one."
    )
    report_url: str | None = Field(default=None, description="Where the report is published.")
    assets: str | None = Field(
        default=None, description="A Python file with assets and checks for the nightly job."
    )

    @field_validator("notify")
    @classmethod
    def _without_the_address(cls, notify: str | None) -> str | None:
        """Hide the webhook's address, because Dagster stores and shows a resource's fields."""
        return (
            webhook.hide_address(notify) if notify and not isinstance(notify, dg.EnvVar) else notify
        )

    @property
    def key(self) -> str:
        """Return the resource's own key in Dagster, `<name>_hub`."""
        return f"{self.prefix}_hub"

    @property
    def report_link(self) -> str:
        """Return the report's URL: where it is published, where `ui` serves it, or its file's."""
        if self.report_url:
            return self.report_url
        if address := os.environ.get(REPORTS_VARIABLE):
            return f"{address}/{self.prefix}/index.html"
        return Path(self.out, "report", "index.html").resolve().as_uri()

    @property
    def prefix(self) -> str:
        """Return the hub's name as Dagster takes it, which begins the keys of all its assets."""
        name = re.sub(r"[^A-Za-z0-9_]", "_", self.name or Path(self.hub).resolve().name) or "hub"
        return name if _is_valid_name(name) else f"hub_{name}"

    @property
    def config_path(self) -> Path | None:
        """Return the path of the pipeline.yml that replaces the hub's own, if there is one."""
        return Path(self.config) if self.config else None

    def session(
        self, wait: bool = True, may_pull: bool = True
    ) -> contextlib.AbstractContextManager[Session]:
        """Return a session on the hub's output folder, for use in a `with` block."""
        budget = Budget.parse(self.memory_limit)
        return open_session(
            Path(self.hub),
            Path(self.out),
            self.config_path,
            budget,
            self.scheduler,
            wait,
            self.pull and may_pull,
        )

    @property
    def _webhook(self) -> str | None:
        return self.notify.get_value() if isinstance(self.notify, dg.EnvVar) else self.notify

    def notify_of_changes(
        self, session: Session, log: logging.Logger, is_wanted: bool = True
    ) -> None:
        """Post a run's summary to the webhook, after any that earlier runs could not post.

        If `is_wanted` is false, this run's changes count as notified without being posted.
        """
        outbox = webhook.Outbox(session.out / STATE / "untold.json")
        if self._webhook and is_wanted and session.run_summary and session.run_summary.has_changes:
            outbox.add(as_slack(session.run_summary))
        mark_as_notified(session)
        if self._webhook and (failure := outbox.deliver(self._webhook)):
            log.warning("Nothing was posted to the webhook: %s. The next run tries again.", failure)

    def post_failure(
        self,
        cause: str,
        log: logging.Logger = progress_log,
        instance: dg.DagsterInstance | None = None,
        run_id: str = "",
    ) -> None:
        """Post a failure's cause to the webhook, and tag the run so that this happens once."""
        if not self._webhook:
            return
        text = f"*The run of {self.prefix} failed.*\n{escape_for_slack(cause)}"
        if failure := webhook.post(self._webhook, text):
            log.warning("Nothing was posted to the webhook: %s.", failure)
        elif instance and instance.has_run(run_id):
            instance.add_run_tags(run_id, {NOTIFIED_TAG: "true"})

    @contextlib.contextmanager
    def posting_failures(
        self, instance: dg.DagsterInstance | None = None, run_id: str = ""
    ) -> Iterator[None]:
        """Post any exception in a block to the webhook, and raise it again."""
        try:
            yield
        except Exception as error:
            cause = str(error).strip().partition("\n")[0] or type(error).__name__
            self.post_failure(cause, progress_log, instance, run_id)
            raise


def asset_key(resource: HubResource, name: str) -> dg.AssetKey:
    """Return the Dagster key of one of a hub's assets, such as `scores` or `exports/map`."""
    return dg.AssetKey([resource.prefix, *name.split("/")])
