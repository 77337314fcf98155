"""The workflows' shell steps, against a stand-in for GitHub's API on loopback."""

import http.server
import json
import os
import re
import shutil
import subprocess
import threading
from urllib.parse import urlsplit

import pytest
import yaml

from hub_pipeline import workflows

BOT = {"login": "github-actions[bot]"}
MARKER = "<!-- hub-pipeline -->"
STEPS = {
    (file, step.get("name")): step
    for file in workflows.NAMES
    for job in yaml.safe_load(workflows.workflow_text(file))["jobs"].values()
    for step in job["steps"]
}
pytestmark = pytest.mark.skipif(
    not (shutil.which("gh") and shutil.which("git-lfs")), reason="gh or git-lfs is not installed"
)


@pytest.fixture
def github():
    """`answers` has a list of (status, body) for each path, and `writes` what was sent."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def answer(self):
            path = urlsplit(self.path).path.removeprefix("/repos/org/hub/")
            if self.command != "GET":
                sent = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                server.writes.append((self.command, path, sent))
                server.token = self.headers["Authorization"].split()[-1]
            status, body = (server.answers.get((self.command, path)) or [(200, {})]).pop(0)
            self.send_response(status)
            self.send_header("Content-Type", "application/json")
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

        do_GET = do_POST = do_PATCH = do_PUT = answer

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.answers, server.writes = {}, []
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def run_step(github, tmp_path):
    def run_step(name, file="merge.yml", cwd=tmp_path, **expressions):
        """Gives the exit status. An expression is named by its last word, such as `verdict`."""
        values = {"token": "usual", "number": "7", "full_name": "team/hub"} | expressions

        def evaluate(found):
            names = [one.strip().rpartition(".")[2] for one in found[1].split("||")]
            return (
                values.get("app_token") if names[1:] and "app_token" in values else values[names[0]]
            )

        step = STEPS[file, name]
        variables = {
            "PATH": os.environ["PATH"],
            "HOME": str(tmp_path),
            # gh speaks plain HTTP to this one host, and so through the stand-in as its proxy.
            "GH_HOST": "github.localhost",
            "HTTP_PROXY": f"http://127.0.0.1:{github.server_port}",
            "GH_NO_UPDATE_NOTIFIER": "1",
            "GH_REPO": "org/hub",
            "COMMIT": "abc",
            "TARGET": "main",
            "RUNNER_TEMP": str(tmp_path),
            "GITHUB_OUTPUT": str(tmp_path / "output"),
            "GITHUB_SERVER_URL": "http://github.localhost",
            "GITHUB_RUN_ID": "1",
        }
        for key, value in step.get("env", {}).items():
            variables[key] = re.sub(r"\$\{\{(.*?)}}", evaluate, value)
        return subprocess.run(["bash", "-e", "-c", step["run"]], cwd=cwd, env=variables).returncode

    return run_step


@pytest.mark.parametrize(("is_draft", "found"), [(False, "number=7\nauthor=ada\n"), (True, "")])
def test_the_pull_request_is_found_by_its_commit(github, run_step, tmp_path, is_draft, found):
    def request(number, sha, fork):
        head = {"sha": sha, "repo": {"full_name": fork}}
        fields = {"base": {"ref": "main"}, "user": {"login": "ada"}, "draft": is_draft}
        return {"number": number, "head": head, **fields}

    listed = [(5, "old", "team/hub"), (6, "abc", "other/hub"), (7, "abc", "team/hub")]
    github.answers["GET", "pulls"] = [(200, [request(*one) for one in listed])]
    assert run_step("Find the pull request") == 0
    assert (tmp_path / "output").read_text() == found


@pytest.mark.parametrize("has_commented", [False, True])
@pytest.mark.parametrize("verdict", ["fail", ""])
def test_only_our_own_comment_is_replaced(github, run_step, tmp_path, has_commented, verdict):
    comments = [
        {"id": 1, "user": {"login": "mallory"}, "body": MARKER},
        *[{"id": 2, "user": BOT, "body": f"{MARKER}\nold"}] * has_commented,
        {"id": 3, "user": BOT, "body": "Another workflow's."},
    ]
    github.answers["GET", "issues/7/comments"] = [(200, comments)]
    (tmp_path / "hub-pipeline-out").mkdir()
    (tmp_path / "hub-pipeline-out/comment.md").write_text("## Error")
    assert run_step("Comment", verdict=verdict) == (not verdict)
    ((method, path, sent),) = github.writes
    expected = ("PATCH", "issues/comments/2") if has_commented else ("POST", "issues/7/comments")
    assert (method, path) == expected
    assert sent["body"].startswith(f"{MARKER}\n## {'Error' if verdict else 'Not checked'}")


@pytest.mark.parametrize(
    ("refusal", "status", "n_tries"),
    [("Base branch was modified. Review and try.", 0, 2), ("Head branch was modified.", 1, 1)],
)
def test_a_merge_is_tried_again_only_if_the_base_moved(github, run_step, refusal, status, n_tries):
    github.answers["PUT", "pulls/7/merge"] = [(405, {"message": refusal})]
    assert run_step("Merge", app_token="of-the-app") == status
    assert (
        github.writes
        == [("PUT", "pulls/7/merge", {"merge_method": "merge", "sha": "abc"})] * n_tries
    )
    assert github.token == "of-the-app"


@pytest.mark.parametrize(
    ("file", "name", "n_versions"),
    [
        ("validate.yml", "Fetch the target's large files", 1),
        ("merge.yml", "Fetch the target's large files", 1),
        ("nightly.yml", "Fetch all large files", 2),
    ],
)
def test_large_files_are_fetched(hub, run_step, tmp_path, file, name, n_versions):
    hub.commit()
    hub.git("lfs", "install", "--local")
    hub.git("lfs", "track", "*.csv")
    for text in ("first", "second"):
        hub.write("large.csv", text)
        hub.commit()
    clone = tmp_path / "runner/hub"
    hub.git("clone", "--no-checkout", f"file://{hub.root}", str(clone))
    folder = clone.parent if file == "merge.yml" else clone
    assert run_step(name, file, folder, base_ref="main") == 0
    assert len(list(clone.glob(".git/lfs/objects/*/*/*"))) == n_versions
