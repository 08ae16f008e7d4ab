"""Values that have passed must never excuse values that would fail."""

import re

import numpy as np
import pandas as pd
import yaml

from expectations.passed import PassedValues
from tests.manual import ROOT


def expectation(kind, **kwargs):
    return {"type": f"expect_column_values_to_{kind}", "kwargs": {"column": "x", **kwargs}}


def test_only_numbers_between_passed_ones_are_covered():
    passed, between = PassedValues(), expectation("be_between", max_value={"$PARAMETER": "limit"})
    limit = {"limit": 10}
    passed.add(between, pd.Series([1.0, 2.0, np.nan]), limit)
    passed.add(between, pd.Series([8.0]), limit)
    assert passed.covers(between, pd.Series(np.linspace(1, 8, 100)), limit)
    for outside in (0.5, 8.5, np.inf, -np.inf):
        assert not passed.covers(between, pd.Series([2.0, np.nan, outside]), limit)
    assert not passed.covers(between, pd.Series([8.0]), {"limit": 5})


def test_a_missing_value_is_not_covered_by_present_ones():
    passed, present = PassedValues(), expectation("not_be_null")
    passed.add(present, pd.Series(np.arange(100.0)), {})
    assert passed.covers(present, pd.Series([-5.0]), {})
    assert not passed.covers(present, pd.Series([1.0, np.nan]), {})


def test_a_set_covers_nothing_between_its_members():
    passed, in_set = PassedValues(), expectation("be_in_set", value_set=list(range(0, 200, 2)))
    passed.add(in_set, pd.Series([0, 2]), {})
    passed.add(in_set, pd.Series(range(0, 200, 2)), {})
    assert passed.covers(in_set, pd.Series([0, 2]), {})
    assert not passed.covers(in_set, pd.Series([1]), {})
    assert not passed.covers(in_set, pd.Series(range(100)), {})


def test_no_built_in_check_depends_on_more_than_a_value_and_plain_parameters():
    """Otherwise a value that passed once could not be taken to pass again."""
    suites = sorted((ROOT / "expectations" / "suites").glob("*.yaml"))
    assert suites
    for path in suites:
        for entry in yaml.safe_load(path.read_bytes())["expectations"]:
            assert not {"mostly", "row_condition"} & entry["kwargs"].keys(), path.name
            for formula in re.findall(r"PARAMETER': '(.*?)'", repr(entry["kwargs"])):
                assert formula.isidentifier(), path.name
