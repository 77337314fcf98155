"""A run's summary is put into words here: for a terminal, as Markdown, and for Slack."""

import html
import re
from collections.abc import Callable, Iterator
from typing import Any

from hub_pipeline.common.markdown import escape_markdown
from hub_pipeline.common.text import count_noun, printable, shortened
from hub_pipeline.notifications.news import RunSummary
from hub_pipeline.warehouse.rejections import group_by_cause

_MOST_LINES, _LONGEST_MESSAGE = 15, 300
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


def _sections(news: RunSummary) -> Iterator[tuple[str, list[str]]]:
    problems = [
        f"{p['severity']} in {p['file']}: " + p["message"].partition("\n")[0]
        for p in news.new_problems
    ]
    for heading, lines in (
        ("Newly rejected", list(_rejections(news.newly_rejected))),
        ("Mended", news.mended),
        ("Removed", news.removed),
        ("New problems", problems),
        (
            "Closed rounds whose ensembles or baseline changed",
            [", ".join(news.changed_rounds)] * bool(news.changed_rounds),
        ),
        ("Joined the ensemble", _members(news.joined)),
        ("Left the ensemble", _members(news.left)),
        (
            f"Regulars missing from {news.latest_round}",
            [", ".join(news.missing)] * bool(news.missing),
        ),
    ):
        more = [f"and {len(lines) - _MOST_LINES:,} more"] * (len(lines) > _MOST_LINES)
        if lines:
            yield heading, lines[:_MOST_LINES] + more


def _written(
    news: RunSummary, safe: Callable[[str], str], title: str, heading: str, item: str
) -> str:
    files = count_noun(news.n_accepted + news.n_rejected, "file")
    lines = [
        title.format(safe(news.hub)),
        f"{files}, of which {news.n_rejected:,} rejected. {news.n_judged:,} judged in this run.",
    ]
    for name, items in _sections(news):
        lines += [heading.format(safe(name)), *(item.format(safe(text)) for text in items)]
    return "\n".join(lines)


def as_text(news: RunSummary) -> str:
    """Return a run's summary as plain text for a terminal."""
    return _written(news, printable, "{}", "\n{}:", "  {}")


def as_markdown(news: RunSummary) -> str:
    """Return a run's summary as Markdown."""
    return _written(news, escape_markdown, "## {}\n", "\n### {}\n", "- {}")


def escape_for_slack(text: str) -> str:
    """Escape text so that Slack and Mattermost make no link or mention of it."""
    return _LINKING.sub("\\g<0>\u200b", html.escape(printable(text), quote=False))


def as_slack(news: RunSummary) -> str:
    """Return a run's summary in Slack's own markup."""
    return _written(news, escape_for_slack, "*{}*", "\n*{}*", "• {}")
