"""A run's summary is put into words here: for a terminal, as Markdown, and for Slack."""

import html
import re
from collections.abc import Callable, Iterator
from typing import Any

from hub_pipeline.common.markdown import escape_markdown
from hub_pipeline.common.text import count_noun, printable, shortened
from hub_pipeline.notifications.run_summary import RunSummary
from hub_pipeline.warehouse.rejections import group_by_cause

_MOST_LINES = 15
_LONGEST_MESSAGE = 300
# A space of no width after any of these leaves plain text.
_LINKING = re.compile(r"@|\](?=\s*[(\[:])|:(?=//)|\bwww(?=\.)")


def _rejections(rows: list[dict[str, Any]]) -> Iterator[str]:
    for row in group_by_cause(rows):
        message = shortened(row["message"], _LONGEST_MESSAGE)
        yield f"{row['name']} ({', '.join(row['checks'])}): {message}"


def _members(rows: list[dict[str, Any]]) -> list[str]:
    models: dict[str, list[str]] = {}
    for row in rows:
        models.setdefault(f"{row['ensemble_id']}, {row['round_id']}", []).append(row["model_id"])
    return [f"{ensemble}: {', '.join(some)}" for ensemble, some in models.items()]


def _sections(run_summary: RunSummary) -> Iterator[tuple[str, list[str]]]:
    problems = [
        f"{p['severity']} in {p['file']}: " + p["message"].partition("\n")[0]
        for p in run_summary.new_problems
    ]
    for heading, lines in (
        ("Newly rejected", list(_rejections(run_summary.newly_rejected))),
        ("Fixed", run_summary.mended),
        ("Removed", run_summary.removed),
        ("New problems", problems),
        (
            "Closed rounds whose ensembles or baseline changed",
            ([", ".join(run_summary.changed_rounds)] if run_summary.changed_rounds else []),
        ),
        ("Joined the ensemble", _members(run_summary.joined)),
        ("Left the ensemble", _members(run_summary.left)),
        (
            f"Usual teams missing from {run_summary.latest_round}",
            ([", ".join(run_summary.missing)] if run_summary.missing else []),
        ),
    ):
        more = [f"and {len(lines) - _MOST_LINES:,} more"] if len(lines) > _MOST_LINES else []
        if lines:
            yield heading, lines[:_MOST_LINES] + more


def _written(
    run_summary: RunSummary, safe: Callable[[str], str], title: str, heading: str, item: str
) -> str:
    files = count_noun(run_summary.n_accepted + run_summary.n_rejected, "file")
    lines = [
        title.format(safe(run_summary.hub)),
        f"{files}, of which {run_summary.n_rejected:,} rejected. {run_summary.n_judged:,} "
        "validated in this run.",
    ]
    for name, items in _sections(run_summary):
        lines += [heading.format(safe(name)), *(item.format(safe(text)) for text in items)]
    return "\n".join(lines)


def as_text(run_summary: RunSummary) -> str:
    """Return a run's summary as plain text for a terminal."""
    return _written(run_summary, printable, "{}", "\n{}:", "  {}")


def as_markdown(run_summary: RunSummary) -> str:
    """Return a run's summary as Markdown."""
    return _written(run_summary, escape_markdown, "## {}\n", "\n### {}\n", "- {}")


def escape_for_slack(text: str) -> str:
    """Escape text so that Slack and Mattermost make no link or mention of it."""
    return _LINKING.sub("\\g<0>\u200b", html.escape(printable(text), quote=False))


def as_slack(run_summary: RunSummary) -> str:
    """Return a run's summary in Slack's own markup."""
    return _written(run_summary, escape_for_slack, "*{}*", "\n*{}*", "• {}")
