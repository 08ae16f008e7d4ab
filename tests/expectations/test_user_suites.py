import json
from datetime import date, datetime
from pathlib import Path

import pandas as pd
import pytest
import yaml

from expectations.runner import dataframe_asset
from expectations.user_suites import check_user_suites
from tasks.errors import UsageError
from tasks.settings.checks import user_expectations

PRICES = pd.DataFrame(
    {
        "date": pd.to_datetime(["2020-03-12", "2020-03-13", "2020-03-16"]).as_unit("ms"),
        "product": "CL",
        "contract": "2020-05",
        "settle": [30.0, 32.0, 28.0],
        "file": "a.csv",
        "line": [2, 3, 4],
        "accepted": None,
    }
)
LIST = "- type: expect_column_values_to_be_between\n  kwargs: {column: settle, max_value: 31}\n"


@pytest.fixture
def gx():
    shared = dataframe_asset().datasource.data_context
    import great_expectations

    yield great_expectations
    great_expectations.data_context.set_context(shared)


def findings(folder):
    suites = {
        name: [entry.model_dump() for entry in suite]
        for name, suite in user_expectations(folder).items()
    }
    return check_user_suites(suites, "CL", PRICES)


def of_one(folder, kind, kwargs):
    (folder / "a.yaml").write_text(f"- {{type: expect_{kind}, kwargs: {{{kwargs}}}}}")
    return findings(folder)


def test_great_expectations_loads_each_of_our_suites_whole(gx):
    paths = list((Path(__file__).parents[2] / "expectations" / "suites").iterdir())
    assert paths
    for path in paths:
        saved = yaml.safe_load(path.read_text())
        kinds = [entry["type"] for entry in saved["expectations"]]
        suite = gx.ExpectationSuite(**saved)
        assert (suite.name, [e.expectation_type for e in suite.expectations]) == (path.stem, kinds)


@pytest.mark.parametrize("form", ["context", "json", "yaml"])
def test_a_suite_that_great_expectations_saved_applies(gx, tmp_path, form):
    from great_expectations.expectations.row_conditions import Column

    kinds, between = gx.expectations, gx.expectations.ExpectColumnValuesToBeBetween
    context = gx.get_context(mode="file", project_root_dir=tmp_path)
    later = (Column("date") > date(2020, 3, 13)) & (Column("settle") < 99)
    expectations = [
        between(column="date", min_value=date(2020, 3, 13), description="early", notes="Why"),
        between(column="date", max_value=datetime(2020, 3, 13), mostly=0.6),
        between(column="settle", max_value={"$PARAMETER": "top"}, meta={"message": "high"}),
        between(column="settle", min_value={"$PARAMETER": "top - 2"}, description="formula"),
        between(column="settle", max_value=1, row_condition=later, description="later"),
        between(column="settle", max_value=2, meta={"products": ["BRN"]}),
        kinds.ExpectColumnToExist(column="bid", severity="info", description="bid"),
        kinds.ExpectColumnMeanToBeBetween(
            column="settle", max_value=29, severity="warning", description="mean"
        ),
    ]
    suite = context.suites.add(
        gx.ExpectationSuite("desk", expectations, suite_parameters={"top": 31}, notes="Ours")
    )
    folder = tmp_path / "gx" / "expectations" if form == "context" else tmp_path / "saved"
    if form != "context":
        folder.mkdir()
        dump = json.dumps if form == "json" else yaml.dump
        (folder / f"desk.{form}").write_text(dump(suite.to_json_dict()))
    assert {(f.message.split(": ")[-1], f.severity, f.line) for f in findings(folder)} == {
        ("early", "critical", 2),
        ("high", "critical", 3),
        ("formula", "critical", 4),
        ("later", "critical", 4),
        ("bid", "info", None),
        ("mean", "warning", None),
    }


@pytest.mark.parametrize(
    "day",
    [
        *("2020-03-13", "'2020-03-13'", "2020-03-13 00:00:00", "2020-03-13T00:00:00Z", "20200313"),
        *("20200313.0", "2020/03/13", "13.03.2020", "3/13/2020", "13-Mar-2020", "'March 13, 2020'"),
    ],
)
def test_a_bound_on_a_date_may_be_written_in_any_usual_way(tmp_path, day):
    kwargs = f"column: date, min_value: {day}, max_value: {day}"
    found = of_one(tmp_path, "column_values_to_be_between", kwargs)
    assert [(f.severity, f.line) for f in found] == [("warning", 2), ("warning", 4)]


@pytest.mark.parametrize("day", ["04/03/2020", "2020", "2020-03", "soon"])
def test_a_date_is_never_guessed(tmp_path, day):
    [found] = of_one(tmp_path, "column_values_to_be_between", f"column: date, min_value: {day}")
    assert found.critical and "YYYY-MM-DD" in found.message


@pytest.mark.parametrize(
    ("kind", "kwargs", "lines"),
    [
        ("column_values_to_not_be_in_set", "column: date, value_set: [2020-03-13]", [3]),
        ("column_values_to_be_in_set", "column: date, value_set: [2020-03-13]", [2, 4]),
        ("column_distinct_values_to_contain_set", "column: date, value_set: [2020-03-13]", []),
        ("column_distinct_values_to_contain_set", "column: date, value_set: [2020-03-14]", [None]),
        ("column_max_to_be_between", "column: date, min_value: 2020-03-17", [None]),
        ("column_min_to_be_between", "column: date, max_value: 2020-03-12", []),
        ("column_unique_value_count_to_be_between", "column: date, min_value: 4", [None]),
        ("column_to_exist", "column: bid", [None]),
        ("column_to_exist", "column: settle, column_index: 3", []),
        ("column_values_to_be_of_type", "column: settle, type_: int64", [None]),
        ("table_row_count_to_equal", "value: 4", [None]),
        ("table_columns_to_match_set", "column_set: [bid]", [None]),
        ("compound_columns_to_be_unique", "column_list: [product, contract]", [2, 3, 4]),
    ],
)
def test_a_failure_of_any_kind_has_its_own_severity(tmp_path, kind, kwargs, lines):
    found = of_one(tmp_path, kind, kwargs)
    assert [(f.severity, f.line) for f in found] == [("warning", n) for n in lines], found


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", ["a.yml", "a.JSON"])
def test_a_file_saved_on_windows_is_read(tmp_path, encoding, name):
    text = LIST if name == "a.yml" else json.dumps(yaml.safe_load(LIST), indent="\t")
    (tmp_path / name).write_text(text, encoding=encoding, newline="\r\n")
    assert [f.line for f in findings(tmp_path)] == [3]


def test_each_file_that_is_not_used_gets_one_warning(tmp_path, monkeypatch):
    warned = []
    monkeypatch.setattr("tasks.log.log.warning", lambda _, path: warned.append(path.name))
    (tmp_path / "old").mkdir()
    for name in ("a.yaml.txt", "other.json", ".ge_store_backend_id"):
        (tmp_path / name).write_text('{"a": 1}')
    assert user_expectations(tmp_path) == user_expectations(tmp_path) == {}
    assert warned == ["a.yaml.txt", "old", "other.json"]


def test_a_broken_suite_is_not_passed_over(tmp_path):
    (tmp_path / "a.json").write_text('{"expectations": [')
    with pytest.raises(UsageError, match=r"a\.json is not valid JSON.*line 1"):
        user_expectations(tmp_path)


@pytest.mark.parametrize(
    "data", [b'["ask Ann"]', b'[{"a": 1}]', b"// to do", b"", b"{}", b'{"expectations": "high"}']
)
def test_unrelated_json_only_gets_a_warning(tmp_path, monkeypatch, data):
    warned = []
    monkeypatch.setattr("tasks.log.log.warning", lambda _, path: warned.append(path.name))
    (tmp_path / "notes.json").write_bytes(data)
    assert (user_expectations(tmp_path), warned) == ({}, ["notes.json"])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_json_list_applies_in_the_encodings_of_windows(tmp_path, encoding):
    (tmp_path / "a.json").write_text('[{"type": "expect_column_to_exist"}]', encoding)
    assert len(user_expectations(tmp_path)["a.json"]) == 1
