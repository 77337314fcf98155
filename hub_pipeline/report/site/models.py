"""A model's page shows its files and findings, and why it is in or out of each ensemble."""

from collections import defaultdict
from collections.abc import Sequence

from hub_pipeline.common import sql
from hub_pipeline.report.site.pages import Pages, model_page
from hub_pipeline.validation.checks import METADATA_CHECKS

_sql = sql.Queries(__file__)


class ModelPages:
    """A writer of the models' pages."""

    def __init__(self, database: sql.Connection, submissions: sql.Records) -> None:
        self._database = database
        self.files: dict[str, sql.Records] = defaultdict(list)
        for row in sorted(
            submissions, key=lambda row: (row["round"] or "", row["file"]), reverse=True
        ):
            if row["model_id"]:
                self.files[row["model_id"]].append(row)

    def listed(self) -> sql.Records:
        """Return each model's `model_id`, `about` (its names) and `n_files`, sorted by id."""
        models = sorted(self.files, key=lambda model_id: (model_id.lower(), model_id))
        about = self._by_model("about", models)
        return [
            {"model_id": m, "about": about[m][:1], "n_files": len(self.files[m])} for m in models
        ]

    def _by_model(self, query: str, models: Sequence[str]) -> dict[str, sql.Records]:
        found = defaultdict(list)
        for row in sql.records(self._database, _sql(query, models=models)):
            found[row["model_id"]].append(row)
        return found

    def write(self, pages: Pages, models: Sequence[str]) -> None:
        """Write the pages of some models."""
        findings, members, about = (
            self._by_model(q, models) for q in ("findings", "members", "about")
        )
        for model_id in models:
            shared = [row for row in findings[model_id] if row["check"] in METADATA_CHECKS]
            by_file: dict[str, sql.Records] = defaultdict(list)
            for row in findings[model_id]:
                if row["check"] not in METADATA_CHECKS:
                    by_file[row["file"]].append(row)
            pages.write(
                model_page(model_id),
                "model.html",
                model_id=model_id,
                about=about[model_id][:1],
                files=self.files[model_id],
                findings=by_file,
                metadata_findings={row["message"]: row for row in shared}.values(),
                members=members[model_id],
            )
