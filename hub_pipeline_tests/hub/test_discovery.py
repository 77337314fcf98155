import http.server
import os
import threading

from hub_pipeline_tests.support.hubs import ROUND, ROUNDS, failed, finding, forecast, save


def test_only_documents_and_dot_files_are_ignored(hub):
    for name in (
        "README.md",
        "a-b/Readme.txt",
        "a-b/.DS_Store",
        ".git/x",
        "a-b/notes.txt",
        "a-b/2022-07-31-a-Abstract.md",
        f"a-b/{ROUND}-a-Abstract.md",
        f"a-b/{ROUND}-a-b-abstract.md",
        f"a-b/{ROUND}-a-b.txt",
        "a-b/old/x.csv",
        "stray.csv",
    ):
        hub.write(f"model-output/{name}", "x")
    found = {file: failed(file_result) for file, file_result in hub.file_results().items()}
    assert "file_format" in found.pop(f"a-b/{ROUND}-a-b.txt")
    assert found == {name: {"file_name"} for name in ("a-b/old/x.csv", "stray.csv")}


def test_no_link_leads_outside_the_hub(hub, tmp_path):
    outside = tmp_path / "secret" / f"{ROUND}-a-file.csv"
    save(forecast(), outside)
    (tmp_path / "secret.yml").write_text("license: top secret")
    for model in ("a-file", "b-metadata", "c-pipe"):
        hub.submit(model, forecast())
    for name, target in {
        f"model-output/a-file/{ROUND}-a-file.csv": outside,
        "model-metadata/b-metadata.yml": tmp_path / "secret.yml",
        "model-output/d-folder": outside.parent,
    }.items():
        (hub.root / name).unlink(missing_ok=True)
        (hub.root / name).symlink_to(target)
    pipe = hub.root / f"model-output/c-pipe/{ROUND}-c-pipe.csv"
    pipe.unlink()
    os.mkfifo(pipe)
    out = hub.out.update()
    messages = [message for (message,) in out.rows("SELECT message FROM findings ORDER BY file")]
    assert ["outside the hub" in message for message in messages] == [True, True, False, True]
    assert out.one("SELECT count(*) FROM model_output") == 0
    assert out.one("SELECT count(sha256) FROM submissions") == 1
    assert "secret" not in str(out.rows("FROM models"))


def test_a_partition_name_is_a_value_and_never_a_path(hub):
    hub.describe("a-b")
    save(
        forecast().drop(columns="target"),
        hub.root / f"model-output/a-b/%2E%2E%2F..%2Fetc/{ROUND}-a-b0.parquet",
    )
    (file_result,) = hub.file_results().values()
    assert failed(file_result) == {"partition_value"}


def test_names_that_are_globs_or_not_text_are_only_names(hub):
    hub.submit("a-b", forecast())
    for name in (b"*.csv", b"\x1b[31m\n.csv", b"\xff.csv", b"'; --.csv"):
        (hub.root / "model-output/a-b" / os.fsdecode(name)).write_text("x")
    out = hub.out.update(with_files=True)
    assert out.rows("SELECT status, count(*) FROM submissions GROUP BY 1 ORDER BY 1") == [
        ("error", 4),
        ("success", 1),
    ]
    assert all(message.isprintable() for (message,) in out.rows("SELECT message FROM findings"))


def test_a_schema_reference_is_never_fetched(hub):
    requests = []

    class Recorder(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_error(404)

    with http.server.HTTPServer(("127.0.0.1", 0), Recorder) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        reference = {"$ref": f"http://127.0.0.1:{server.server_port}/schema.json"}
        hub.write_json(
            "model-metadata-schema.json",
            {"properties": {"license": reference}, "required": ["methods"]},
        )
        file_result = hub.file_result(forecast())
        server.shutdown()
    assert requests == []
    assert (
        "'methods' is a required property"
        in finding(file_result, "metadata_matches_schema").message
    )


def test_no_link_leads_to_git_or_out_through_observations_and_member_lists(hub, tmp_path):
    hub.submit("a-good", forecast())
    secret = hub.write(".git/config", "model_id,token\nsecret,secret")
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "elsewhere/time-series.csv").write_text("observation\nsecret")
    (hub.root / "target-data").symlink_to(tmp_path / "elsewhere")
    (hub.root / "members.csv").symlink_to(secret)
    (hub.root / f"model-output/a-good/{ROUNDS[1]}-a-good.csv").symlink_to(secret)
    hub.configure(ensembles=[{"id": "hub-x", "members": {"file": "members.csv"}}])
    messages = hub.out.update().rows(
        "SELECT message FROM findings UNION ALL SELECT message FROM problems WHERE severity = "
        "'error'"
    )
    assert len(messages) == 4
    assert all("leads outside the hub" in message for (message,) in messages)


def test_a_new_hub_without_submissions_gives_an_empty_warehouse(hub):
    assert hub.out.update(with_files=True).rows("FROM submissions") == []
