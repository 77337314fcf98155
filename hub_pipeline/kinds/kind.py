"""A kind of hub declares everything in which its runs differ from those of other kinds."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.schema import Schema
from hub_pipeline.report.site.pages import SiteLayout
from hub_pipeline.stages.sequence import StageSequence
from hub_pipeline.stages.stage import Stage
from hub_pipeline.warehouse.tables.fields import Table


@dataclass(frozen=True, kw_only=True)
class HubKind:
    """The tables, stages and pages of one kind of hub.

    Attributes:
        tables: Returns every table and view, in an order in which they can be created.
        stages: The stages of a run.
        observing_stages: The stages that `validate` runs once the files' rows are stored.
        judging_stages: The stages that then add findings to the files.
        plot_stages: The further stages that `validate --plot` needs.
        site: The report's pages that are this kind's own.
        proposed_sections: Returns the sections of a first pipeline.yml, each as its lines.
    """

    tables: Callable[[Schema], list[Table]]
    stages: StageSequence
    observing_stages: Sequence[type[Stage]] = ()
    judging_stages: Sequence[type[Stage]] = ()
    plot_stages: Sequence[type[Stage]]
    site: SiteLayout
    proposed_sections: Callable[[Timeline], list[Iterable[str]]]
