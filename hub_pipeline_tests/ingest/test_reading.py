"""Files as people save them give the clean file's rows, or an error that names the cause."""

import codecs
import csv
import io
import re

import pandas as pd
import pyarrow as pa
import pytest

from hub_pipeline.common.budget import Budget
from hub_pipeline_tests.support.hubs import changed, forecast, forecast_hub

ROWS = forecast(scale=102.5, locations=["US", "06", "NA"])
TEXT = ROWS.to_csv(index=False)
TABLE = pa.Table.from_pandas(ROWS, preserve_index=False)


def as_csv(rows=ROWS, **options):
    return rows.to_csv(index=False, **options).encode()


def with_dates(pattern, rows=ROWS):
    dates = {
        c: pd.to_datetime(rows[c]).dt.strftime(pattern) for c in ("origin_date", "target_end_date")
    }
    return as_csv(rows.assign(**dates))


def with_values(spell, **options):
    return as_csv(ROWS.assign(value=ROWS.value.map(spell)), **options)


def typed(**types):
    table = TABLE
    for name, type_ in types.items():
        column = type_(table[name]) if callable(type_) else table[name].cast(type_)
        table = table.set_column(table.column_names.index(name), name, column)
    return table


def german(number):
    return f"{number:,.2f}".translate(str.maketrans(",.", ".,"))


SILENT = {
    "bom": codecs.BOM_UTF8 + as_csv(),
    "crlf": as_csv(lineterminator="\r\n"),
    "cr": as_csv(lineterminator="\r"),
    "no_last_newline": as_csv().rstrip(),
    "blank_last_line": as_csv() + b"\n",
    "quoted": as_csv(quoting=csv.QUOTE_ALL),
    "reordered": as_csv(ROWS.iloc[::-1, ::-1]),
    "null_as_NaN": as_csv(na_rep="NaN"),
    "null_as_NA": as_csv(na_rep="NA"),
    "padded_levels": TEXT.replace(",0.25,", ",0.250,").replace(",0.5,", ",.5,").encode(),
    "double_horizons": as_csv(ROWS.astype({"horizon": float})),
    "scientific": with_values("{:e}".format),
    "parquet": TABLE,
    "dates": typed(origin_date=pa.date32(), target_end_date=pa.date32()),
    "doubles": typed(horizon=pa.float64()),
    "categoricals": typed(
        location=lambda c: c.dictionary_encode(), target=lambda c: c.dictionary_encode()
    ),
    "null_id_as_text": typed(output_type_id=lambda column: column.fill_null("NA")),
    "float32_values": typed(value=pa.float32()),
    "arrow": TABLE,
}
REPAIRED = {
    "utf16": (TEXT.encode("utf-16"), "UTF-16"),
    "utf16_unmarked": (TEXT.encode("utf-16-be"), "UTF-16-BE"),
    "utf32": (TEXT.encode("utf-32"), "UTF-32"),
    "windows": (TEXT.replace("US,", "US\xa0,").encode("cp1252"), "WINDOWS-1252"),
    "semicolons": (as_csv(sep=";"), "semicolons"),
    "tabs": (as_csv(sep="\t"), "tabs"),
    "excel_hint": (b"sep=;\n" + as_csv(sep=";"), "title"),
    "decimal_commas": (re.sub(rb"(\d)\.(\d)", rb"\1,\2", as_csv(sep=";")), "decimal commas"),
    "german": (with_values(german, sep=";"), "thousands"),
    "thousands": (with_values("{:,.2f}".format), "thousands"),
    "title": ("Prévisions, value by location\n\n".encode("cp1252") + as_csv(), "title"),
    "empty_rows": (TEXT.replace("\ntrend", "\n,,,,,,,\n\n   \ntrend").encode(), "empty rows"),
    "empty_columns": (TEXT.replace("\n", ",,\n").encode(), "empty columns"),
    "upper_case": (TEXT.upper().encode(), "'TARGET' read as 'target'"),
    "spaces": (TEXT.replace(",", " , ").encode(), "stray spaces"),
    "lost_zero": (as_csv(changed(ROWS, "location == '06'", location="6")), "'6' read as '06'"),
    "noise": (TEXT.replace(",0.75,", ",0.7500000000000001,").encode(), "rounding noise"),
    "day_first": (with_dates("%d/%m/%Y"), "date spelling"),
    "month_first": (with_dates("%m/%d/%Y"), "date spelling"),
    "month_names": (with_dates("%d %b %Y"), "date spelling"),
    "compact_dates": (with_dates("%Y%m%d"), "date spelling"),
    "text_values": (typed(value=pa.string()), "numbers stored as text"),
    "text_horizons": (typed(horizon=pa.string()), "numbers stored as text"),
}
_WHOLE = ROWS.query("output_type == 'quantile'")
REJECTED = {
    "ambiguous_dates": (with_dates("%d/%m/%Y", ROWS.query("horizon == 1")), "is ambiguous"),
    "short_years": (with_dates("%d/%m/%y"), "not a date"),
    "comma_or_thousands": (
        as_csv(_WHOLE.assign(value=_WHOLE.value.map("{:,.0f}".format))),
        "is ambiguous",
    ),
    "point_or_thousands": (
        re.sub(
            rb";0\.",
            b";0,",
            as_csv(_WHOLE.assign(value=_WHOLE.value / 1000), sep=";", float_format="%.3f"),
        ),
        "is ambiguous",
    ),
    "mixed_marks": (
        as_csv(changed(ROWS, [0], value="10,5")),
        "mixes decimal points and decimal commas",
    ),
    "unquoted_commas": (TEXT.replace("1025.0", "1025,0").encode(), "9 cells in line 2"),
    "words": (as_csv(changed(ROWS, [0], value="many")), "not a number"),
    "fractional_horizon": (as_csv(changed(ROWS, [0], horizon="1.5")), "not a whole number"),
    "cut_short": (as_csv()[:-25], "cut short"),
    "empty": (b"", "is empty"),
    "header_only": (as_csv(ROWS.iloc[:0]), "no rows"),
    "header_without_newline": (as_csv(ROWS.iloc[:0]).rstrip(), "no rows"),
    "no_header": (as_csv(header=False), "lacks"),
    "twice": (as_csv(pd.concat([ROWS, ROWS.value], axis=1)), "'value' twice"),
    "row_names": (ROWS.to_csv().encode(), "without a name"),
    "workbook": (b"PK\x03\x04" + bytes(50), "Excel"),
    "lfs": (b"version https://git-lfs.example/spec/v1\n", "Git LFS"),
    "booleans": (typed(value=pa.bool_()), "not a number"),
    "lists": (typed(value=lambda c: pa.array([[v] for v in c.to_pylist()])), "holds lists"),
    "timestamps": (typed(origin_date=pa.timestamp("ns")), "time of day"),
}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """One hub holds them all, so types also differ between the files of one batch."""
    hub = forecast_hub(tmp_path_factory.mktemp("reading") / "hub")
    hub.submit("t-clean", as_csv())
    for name, content in (SILENT | {n: c for n, (c, _) in (REPAIRED | REJECTED).items()}).items():
        ending = "csv" if isinstance(content, bytes) else "arrow" if name == "arrow" else "parquet"
        hub.submit(f"t-{name}", content, ending=ending)
    return hub.out.update()


def result(out, name):
    rows = out.rows(
        f"SELECT * EXCLUDE (model_id) FROM model_output WHERE model_id = 't-{name}' ORDER BY ALL"
    )
    return rows, out.rows(f"SELECT \"check\", message FROM findings WHERE file LIKE 't-{name}/%'")


def test_the_clean_file_is_read_as_written(out):
    rows, findings = result(out, "clean")
    assert (len(rows), findings) == (len(ROWS), [])
    assert (
        out.one("SELECT count(*) FROM model_output WHERE model_id = 't-clean' AND location = 'NA'")
        == 21
    )


@pytest.mark.parametrize("name", SILENT)
def test_accepted_silently(out, name):
    assert result(out, name) == result(out, "clean")


@pytest.mark.parametrize("name", REPAIRED)
def test_accepted_with_a_warning_that_names_the_change(out, name):
    rows, ((check, message),) = result(out, name)
    assert (check, rows) == ("repaired", result(out, "clean")[0])
    assert REPAIRED[name][1] in message


@pytest.mark.parametrize("name", REJECTED)
def test_rejected_with_the_cause(out, name):
    rows, findings = result(out, name)
    assert rows == []
    assert REJECTED[name][1] in " ".join(message for _, message in findings)


@pytest.mark.parametrize("type_", [pa.null(), pa.float64(), pa.bool_()])
def test_an_all_null_column_may_have_any_type(hub, type_):
    table = pa.Table.from_pandas(
        ROWS.query("output_type == 'median'").drop(columns="output_type_id"), preserve_index=False
    )
    table = table.append_column("output_type_id", pa.nulls(len(table), type_))
    assert hub.file_result(table, ending="parquet").findings == []


def test_levels_in_32_bits_and_locations_as_integers(hub):
    for block in hub.blocks:
        block["task_ids"]["location"] = {"optional": ["06", "37"]}
    hub.save_tasks()
    rows = forecast(locations=[6, 37]).query("output_type == 'quantile'")
    hub.submit("team-model", rows.astype({"output_type_id": "float32"}), ending="parquet")
    out = hub.out.update()
    assert out.one("SELECT status FROM submissions") == "warning"
    assert out.rows("SELECT DISTINCT location FROM model_output ORDER BY 1") == [("06",), ("37",)]
    assert out.one("SELECT min(output_type_id) FROM model_output") == "0.025"


def test_a_file_of_many_chunks_equals_one_of_one(hub):
    locations = [f"L{n}" for n in range(5000)]
    for block in hub.blocks:
        block["task_ids"]["location"] = {"optional": locations}
    hub.save_tasks()
    rows = forecast(locations=locations).sample(frac=1, random_state=0)
    text = rows.to_csv(index=False)
    hub.submit("team-model", text.encode())
    out = hub.out.update(budget=Budget.parse("1GB"))
    stored = out.frame("SELECT target, location, output_type_id, value FROM model_output")
    expected = pd.read_csv(io.StringIO(text), dtype={"output_type_id": str})[list(stored)]
    assert len(text) > 2**22
    pd.testing.assert_frame_equal(
        *(f.sort_values(list(stored), ignore_index=True) for f in (stored, expected))
    )


def test_labels_that_a_parquet_file_lists_but_no_row_uses_are_not_read(hub):
    unused_first = pd.CategoricalDtype([" nowhere ", "US", "06", "NA"])
    rows = forecast(locations=["US", "06", "NA"]).astype({"location": unused_first})
    file_result = hub.file_result(rows, ending="parquet")
    assert (file_result.status, file_result.n_rows) == ("success", len(rows))
