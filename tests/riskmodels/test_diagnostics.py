"""The unit-root tests, against arch's."""

import numpy as np
import pytest
from arch.unitroot import ADF, PhillipsPerron

from riskmodels.series.diagnostics import describe_moves


def measures(moves):
    return {name: values for name, *values in describe_moves(moves)}


@pytest.mark.parametrize("days", [40, 300, 5000])
@pytest.mark.parametrize("shape", [np.asarray, np.cumsum])
def test_the_unit_root_tests_agree_with_arch(days, shape):
    moves = shape(np.random.default_rng(days).standard_t(4, days))
    ours = measures(moves)
    for name, theirs in {
        "adf": ADF(moves, lags=5),
        "phillips-perron": PhillipsPerron(moves),
    }.items():
        assert ours[name] == pytest.approx([theirs.stat, theirs.pvalue], rel=1e-9, abs=0)


@pytest.mark.parametrize("moves", [np.tile([1.0, -1.0], 50), np.arange(50.0), np.eye(60)[-1]])
def test_moves_that_a_regression_cannot_test_get_no_verdict(moves):
    ours = measures(moves)
    assert np.isnan([ours["adf"], ours["phillips-perron"]]).all()
