import gzip
import io
import zipfile
from dataclasses import replace

import pandas as pd
import pytest

from tasks.errors import DataError
from tasks.query.input_lines import input_line, source_files
from tasks.store.store import sha256
from tasks.store.tables import read_table
from tests.versions import changed, format_1_workspace

TEXT = "Oil\r\n\r\ndate;contract;settle\r\n2020-01-02;2020-03;61,5\r\n2020-01-03;2020-03;63\r\n"


@pytest.fixture
def store(tmp_path):
    return format_1_workspace(tmp_path).store


def stored(store, path, raw, version=1):
    store.put("raw", raw)
    return replace(store.manifest(1).inputs[0], path=path, sha256=sha256(raw), version=version)


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


@pytest.mark.parametrize(
    ("raw", "label"),
    [
        (TEXT.encode(), "p"),
        (TEXT.encode("utf-16"), "p"),
        (gzip.compress(TEXT.encode()), "p"),
        (zipped({"a.csv": TEXT.replace("61", "7"), "b.csv": TEXT}), "p/b.csv"),
    ],
    ids=["plain", "utf-16", "gzip", "zip"],
)
def test_a_line_of_text_is_shown_as_it_was_sent(store, raw, label):
    line = input_line(store, stored(store, "/somewhere/p", raw), label, 4, 10_000)
    assert line.text == {3: "date;contract;settle", 4: "2020-01-02;2020-03;61,5"}


def test_a_workbooks_row_comes_from_its_own_sheet_unless_the_file_is_too_large(store):
    with pd.ExcelWriter(content := io.BytesIO(), engine="xlsxwriter") as book:
        for name, settle in (("Brent", 66), ("WTI", 61)):
            rows = pd.DataFrame({"date": ["2020-01-02"], "settle": [settle]})
            rows.to_excel(book, sheet_name=name, index=False)
    record = stored(store, "inbox/p.xlsx", content.getvalue())
    line = input_line(store, record, "p.xlsx [WTI]", 2, 100_000)
    assert line == ([("date", "2020-01-02"), ("settle", "61")], {})
    with pytest.raises(DataError, match="too large"):
        input_line(store, record, "p.xlsx [WTI]", 2, 100)


def test_of_files_with_one_name_the_source_is_the_one_that_brought_the_price(store):
    version = store.manifest()
    ledger = read_table(store, version, "ledger", "CL")
    first, last = version.inputs[0], ledger.index[-1]
    corrected = ledger.assign(settle=ledger["settle"].mask(ledger.index == last, 1.0))
    for number, rows in ((4, ledger), (5, corrected), (6, corrected)):
        inputs = [*version.inputs, stored(store, first.path, b"%d" % number, number)]
        version = changed(store, version, "CL", {"ledger": rows})
        version = replace(version, version=number, inputs=inputs, format=2)
        store.publish(version)
    for row, number in ((last, 5), (last - 1, 1)):
        [source] = source_files(store, version, corrected.loc[row].to_dict())
        assert source.version == number
