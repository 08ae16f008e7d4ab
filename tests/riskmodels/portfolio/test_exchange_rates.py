import numpy as np
import pytest

from riskmodels.portfolio.exchange_rates import ExchangeRates

DAYS = np.busday_offset("2020-01-01", np.arange(400))


def per_euro(**rates):
    return ExchangeRates.of(
        {
            "date": np.concatenate([DAYS[: len(own)] for own in rates.values()]),
            "base": np.repeat("EUR", sum(map(len, rates.values()))),
            "currency": np.repeat(list(rates), [len(own) for own in rates.values()]),
            "rate": np.concatenate(list(rates.values())),
        }
    )


def walk(steps):
    return np.exp(np.cumsum(steps))


def test_a_cross_rate_is_as_old_as_its_older_leg():
    rates = per_euro(USD=[1.1, 1.2, 1.3], GBP=[0.8])
    assert rates.rate("GBP", "USD", DAYS[1]) == pytest.approx(1.2 / 0.8)
    assert rates.last_date("GBP", "USD", DAYS[1]) == DAYS[0]
    assert np.isnan(rates.known_rate("GBP", "USD", DAYS[5]))
    assert np.isnan(rates.rate("GBP", "USD", DAYS[0] - 1))
    assert np.isnan(rates.rate("JPY", "USD", DAYS[1]))


def test_at_a_constant_volatility_a_scenario_is_that_days_move():
    path = walk(np.random.default_rng(0).choice([-0.005, 0.005], 400))
    factors = per_euro(USD=path).factors("EUR", "USD", DAYS[-1], DAYS[100:], 2)
    assert factors == pytest.approx(path[100:] / path[98:-2])


def test_a_scenario_without_history_moves_three_deviations_each_way():
    rates = per_euro(USD=walk(np.resize([0.005, -0.005], 400)))
    ends = np.array(["NaT", "2010-01-04"], "datetime64[D]")
    moves = np.log(rates.factors("EUR", "USD", DAYS[-1], ends, 4))
    assert moves == pytest.approx([3 * 0.005 * 2, -3 * 0.005 * 2])


def test_the_end_of_a_peg_is_not_scaled_up_beyond_itself():
    steps = np.concatenate(
        [np.resize([1e-4, -1e-4], 100), [-0.16], np.resize([0.005, -0.005], 299)]
    )
    [factor] = per_euro(CHF=walk(steps)).factors("EUR", "CHF", DAYS[-1], DAYS[100:101], 1)
    assert np.log(factor) == pytest.approx(-0.16)


@pytest.mark.parametrize("seed", range(10))
def test_later_rates_change_no_factor_and_the_inverse_pair_has_the_inverse(seed):
    random = np.random.default_rng(seed)
    usd, gbp = (walk(0.005 * random.standard_t(3, 400)) for _ in range(2))
    cut = random.integers(1, 400)
    whole = per_euro(USD=usd, GBP=gbp).factors("GBP", "USD", DAYS[cut - 1], DAYS, 2)
    known = per_euro(USD=usd[:cut], GBP=gbp[:cut])
    assert whole.tolist() == known.factors("GBP", "USD", DAYS[cut - 1], DAYS, 2).tolist()
    inverse = known.factors("USD", "GBP", DAYS[cut - 1], DAYS, 2)
    assert (whole * inverse)[30:cut] == pytest.approx(1)
