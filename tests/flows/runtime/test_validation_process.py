"""Great Expectations in a child process."""

import pandas as pd
import pytest

from expectations import runner
from flows.runtime.validation_process import _children, validation_process

SUITE = [
    {
        "type": "expect_column_values_to_be_between",
        "kwargs": {"column": "settle", "min_value": 0},
        "severity": "critical",
        "meta": {"check": "own", "action": "refused", "message": "{settle} is negative"},
    }
]


def check(*prices):
    result = runner.run_expectations("own", SUITE, pd.DataFrame({"settle": prices}), {})
    return [(f.severity, f.message) for f in result.findings], result.usable.tolist()


@pytest.mark.slow
def test_suites_run_in_the_child_and_in_the_parent_once_the_child_has_died(monkeypatch):
    expected = ([("critical", "-2.0 is negative")], [True, False])
    with validation_process():
        [child] = _children
        with monkeypatch.context() as parent:
            parent.delattr(runner, "dataframe_asset")
            assert check(1.0, -2.0) == expected
            assert check(1.0) == ([], [True])
            with pytest.raises(RuntimeError, match="did not run"):
                check("x", "y")
        child.kill()
        assert check(1.0, -2.0) == expected
    assert child.returncode is not None
