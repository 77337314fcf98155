import json
import random
import subprocess
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.ingest.documents import parse_json, parse_yaml
from hub_pipeline_tests.support.hubs import ROUND, changed, finding, forecast, save

ALIAS_BOMB = "a0: &a0 [x, x]\n" + "".join(
    f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 40)
)


@pytest.mark.parametrize(
    ("parse", "text", "cause"),
    [
        (parse_yaml, ALIAS_BOMB, "aliases are expanded"),
        (parse_yaml, "[" * 100_000, "nest"),
        (parse_yaml, "[" * 60 + "]" * 60, "nested"),
        (parse_yaml, "a: &a [*a]", "alias"),
        (parse_yaml, "a: 1\na: 2", "twice, line 2"),
        (parse_yaml, "a: !!python/object/apply:os.system [id]", "not valid YAML"),
        (parse_json, "[" * 100_000, "nested"),
        (parse_json, "[" * 60 + "]" * 60, "nested"),
    ],
    ids=range(8),
)
def test_documents_past_the_limits_are_refused(parse, text, cause):
    with pytest.raises(UnreadableError, match=cause):
        parse(text.encode())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_yaml_is_read_in_any_encoding_and_keeps_codes_and_dates_as_text(encoding):
    text = "name: Zoë\r\nlocation: 06\r\nday: 2025-01-04\r\nr: !expr list(a = 1)\r\n"
    expected = {"name": "Zoë", "location": "06", "day": "2025-01-04", "r": "list(a = 1)"}
    assert parse_yaml(text.encode(encoding)) == expected


@pytest.mark.parametrize(
    "limit",
    ["max_file_bytes", "max_rows", "max_columns", "max_cell_length", "max_labels", "max_tasks"],
)
def test_each_limit_can_be_set_and_is_named(hub, limit):
    hub.configure(limits={limit: 5})
    hub.submit("a-csv", forecast())
    hub.submit("b-parquet", forecast(), ending="parquet")
    for file_result in hub.file_results().values():
        assert f"limits.{limit}" in finding(file_result, "file_read").message


# Resident memory, since thread stacks and allocators reserve address space that they never touch.
_CAPPED = """
import os, resource, sys, threading, time
def watch():
    while int(open("/proc/self/statm").read().split()[1]) * resource.getpagesize() < 900e6:
        time.sleep(0.005)
    os._exit(99)
threading.Thread(target=watch, daemon=True).start()
from hub_pipeline.cli.main import main
sys.exit(main())
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads its memory from /proc")
def test_files_past_the_default_limits_are_refused_under_a_memory_cap(hub):
    with hub.submit("a-huge", b"").open("wb") as sparse:
        sparse.truncate(33 * 10**9)
    with pq.ParquetWriter(
        hub.submit("b-rows", b"", ending="parquet"), pa.schema({"value": pa.null()})
    ) as writer:
        for _ in range(31):
            writer.write_table(pa.table({"value": pa.nulls(10**7)}), 10**7)
    hub.submit("c-columns", b",".join(b"c%d" % n for n in range(5000)) + b"\n")
    hub.submit("d-cell", changed(forecast(), [0], location="x" * 10**7))
    bomb = pa.table({"location": ["x" * 10**8], "value": [1.0]})
    for name, ending in (("e-unpacks", "parquet"), ("f-unpacks", "arrow")):
        save(bomb, hub.submit(name, b"", ending=ending))
    hub.submit("g-aliases", forecast())
    hub.write("model-metadata/g-aliases.yml", ALIAS_BOMB)
    arguments = ["validate", str(hub.root / "model-output"), "--format", "json"]
    done = subprocess.run(
        [sys.executable, "-c", _CAPPED, *arguments], capture_output=True, text=True
    )
    assert done.returncode == 1, done.stderr
    file_results = json.loads(done.stdout)
    assert len(file_results) == 7
    for file_result in file_results:
        cause = "unpacks to" if "unpacks" in file_result["file"] else "limit"
        assert cause in file_result["findings"][0]["message"], file_result


def test_mutated_bytes_always_get_a_result(hub):
    rng = random.Random(0)
    originals = {
        e: hub.submit("t-clean", forecast(), ending=e).read_bytes()
        for e in ("csv", "parquet", "arrow")
    }
    metadata = hub.describe("t-clean").read_bytes()

    def mutated(original):
        data = bytearray(original)
        for _ in range(rng.choice([1, 1, 3, 20])):
            at = rng.randrange(len(data) + 1)
            junk = rng.choice(
                [rng.randbytes(1), rng.randbytes(4), b"", b'"', b"\n", b",", b"\0", b"-", b"9" * 30]
            )
            data[at : at + rng.choice([len(junk), len(junk), 0, 40])] = junk
        return bytes(data[: rng.randrange(len(data))] if rng.random() < 0.1 else data)

    for n in range(450):
        ending = rng.choice(list(originals))
        hub.submit(f"t-m{n}", mutated(originals[ending]), ROUND, ending)
        if n % 3 == 0:
            (hub.root / f"model-metadata/t-m{n}.yml").write_bytes(mutated(metadata))
    out = hub.out.update(with_files=True)
    assert out.one("SELECT count(*) FROM submissions") == 453
    assert out.one("SELECT count(DISTINCT status) FROM submissions") == 3
    accepted = out.one("SELECT sum(n_rows) FROM submissions WHERE status <> 'error'")
    assert out.one("SELECT count(*) FROM model_output WHERE isfinite(value)") == accepted
