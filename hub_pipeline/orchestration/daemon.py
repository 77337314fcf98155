"""`dagster-daemon`, which also honours the backfill policy of an observable asset.

The UI backfills files through their job. Dagster's API can name the asset instead, and would then
start a run for each file.
"""

from typing import Any

from dagster._core.definitions.assets.graph.remote_asset_graph import RemoteWorkspaceAssetNode
from dagster._daemon.cli import main


def _backfill_policy(node: RemoteWorkspaceAssetNode) -> Any:
    return node.resolve_to_singular_repo_scoped_node().backfill_policy


if __name__ == "__main__":
    RemoteWorkspaceAssetNode.backfill_policy = property(_backfill_policy)  # type: ignore
    main()
