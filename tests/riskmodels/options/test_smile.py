import numpy as np
import pytest

from riskmodels.options.smile import Smile


def test_the_smile_joins_the_options_out_of_the_money_and_is_flat_beyond():
    smile = Smile.of([60, 60, 80, 80, 90], [0.4, 0.9, 0.3, 0.9, np.nan], [0, 1, 1, 0, 1], 70, 1, 0)
    assert smile.volatility([-5, 60, 70, 80, 1e6]) == pytest.approx([0.4, 0.4, 0.35, 0.3, 0.3])


@pytest.mark.parametrize("is_call", [False, True])
def test_one_quote_gives_a_flat_smile(is_call):
    smile = Smile.of([30], [0.3], [is_call], 70, 0.1, False)
    assert smile.at_deviations([-2, 0, 2]).tolist() == [0.3] * 3


def test_calls_alone_give_both_wings_but_those_deep_in_the_money_do_not_count():
    smile = Smile.of([10, 60, 70, 80], [2.0, 0.4, 0.35, 0.3], [True] * 4, 70, 0.25, False)
    assert smile.volatility([10, 60, 80]).tolist() == [0.4, 0.4, 0.3]


def test_deviations_are_of_the_logarithm_under_black_and_of_the_price_under_bachelier():
    black = Smile.of([70, 70 * np.exp(0.2)], [0.4, 0.5], [True, True], 70, 0.25, False)
    normal = Smile.of([-5, 15], [20, 30], [True, True], -5, 0.25, True)
    assert (black.at_deviations(1), normal.at_deviations(1)) == pytest.approx((0.5, 25))


def test_no_quote_gives_no_volatility():
    assert np.isnan(Smile.of([70], [np.nan], [True], 70, 0, False).at_deviations([0, 1])).all()
