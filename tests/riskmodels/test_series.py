from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from riskmodels.series.curve import build_curve, series_table
from riskmodels.series.history import build_history
from riskmodels.series.outcomes import realised_pnl
from tests.markets import market, prices_of

APRIL = prices_of(
    ("2020-04-17", "2020-05", 18.27),
    ("2020-04-17", "2020-06", 25.0),
    ("2020-04-20", "2020-05", -37.63),
    ("2020-04-20", "2020-06", 20.0),
    ("2020-04-21", "2020-05", 10.0),
    ("2020-04-21", "2020-06", 12.0),
    ("2020-04-22", "2020-06", 14.0),
)


def test_two_flat_contracts_give_no_pnl_across_the_roll(wti):
    days = ["2020-04-17", "2020-04-20", "2020-04-21", "2020-04-22", "2020-04-23"]
    rows = [(day, "2020-05", 50) for day in days[:3]] + [(day, "2020-06", 55) for day in days]
    front = series_table(build_curve(wti, prices_of(*rows))).query("nearby == 1")
    assert front["settle"].tolist() == [50, 50, 50, 55, 55]
    assert front["pnl"].tolist()[1:] == [0, 0, 0, 0]
    assert np.isnan(front["pnl"].iloc[0])


def test_the_fall_to_a_negative_price_loses_55900_a_lot(wti):
    row = (
        series_table(build_curve(wti, APRIL))
        .query("'2020-04-20' <= date <= '2020-04-20' and nearby == 1")
        .iloc[0]
    )
    assert (row["contract"], row["pnl"], row["pnl_per_lot"]) == ("2020-05", -55.9, -55_900)


def test_a_missing_contract_does_not_promote_the_next_one(wti):
    table = series_table(build_curve(wti, APRIL.drop(index=2)))
    assert table.query("'2020-04-20' <= date <= '2020-04-20'")["nearby"].tolist() == [2]
    after = table.query("'2020-04-21' <= date <= '2020-04-21' and nearby == 1").iloc[0]
    assert (after["pnl"], after["pnl_days"]) == (pytest.approx(10 - 18.27), 2)


def test_on_an_expiry_day_tomorrows_front_is_the_next_contract(wti):
    curve = build_curve(wti, APRIL)
    front = curve.margined(curve.in_scope).query("nearby == 1")
    assert front["contract"].tolist() == ["2020-05", "2020-05", "2020-06", "2020-06"]
    assert front["effective"].dt.day.tolist() == [20, 21, 22, 23]


@given(st.integers(0, 10_000), st.floats(0, 0.5))
def test_pnl_is_always_one_contracts_change(wti, seed, share_lost):
    prices = market(end="2019-04-30", seed=seed).sample(frac=1 - share_lost, random_state=seed)
    change = prices.sort_values("date").groupby("contract")["settle"].diff()
    both = series_table(build_curve(wti, prices)).merge(prices.assign(change=change))
    assert len(both) > 300
    np.testing.assert_allclose(both["pnl"], both["change"], atol=1e-9)


@pytest.mark.parametrize(
    ("as_of", "contract", "end", "pnl"),
    [
        ("2020-04-17", "2020-05", "2020-04-21", 10 - 18.27),
        ("2020-04-20", "2020-05", "2020-04-21", 10 + 37.63),  # Held to its expiry, one day on.
        ("2020-04-20", "2020-06", "2020-04-22", 14 - 20),
        ("2020-04-21", "2020-06", "2020-04-22", np.nan),  # Its second day is still to come.
    ],
)
def test_a_two_day_outcome_follows_one_contract(wti, as_of, contract, end, pnl):
    position = pd.DataFrame(
        {"as_of": [pd.Timestamp(as_of)], "contract": contract, "horizon_days": 2}
    )
    outcome = realised_pnl(build_curve(wti, APRIL), position).iloc[0]
    assert outcome["date"] == pd.Timestamp(end)
    assert outcome["pnl"] == pytest.approx(pnl, nan_ok=True)


def test_a_neighbour_stands_in_for_a_missing_price(wti):
    history = build_history(build_curve(wti, APRIL.drop(index=3), nearbys=2), min_days=1)
    assert history.pnl[0].tolist() == [-55.9, -55.9]


def test_padding_and_excluded_dates_do_not_reach_the_models(wti):
    saturday = APRIL[:2].assign(date=pd.Timestamp("2020-04-18"))
    curve = build_curve(wti, pd.concat([APRIL, saturday]), nearbys=1)
    history = build_history(curve, excluded_dates=[date(2020, 4, 21)])
    assert history.pnl.ravel().tolist() == [-55.9, 2.0]
    assert history.row.tolist() == [-1, -1, 0, 0, 1]


def test_a_move_across_a_long_gap_is_scaled_to_five_days(wti):
    prices = prices_of(("2020-03-02", "2020-05", 50), ("2020-03-30", "2020-05", 30))
    assert build_history(build_curve(wti, prices, 1)).pnl.item() == -20 * (5 / 20) ** 0.5
