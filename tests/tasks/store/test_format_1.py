import io
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from riskmodels.margin.adjustments import Adjustments
from riskmodels.margin.emir import EmirBuffer
from riskmodels.margin.overrides import Override
from riskmodels.margin.policies import Band, Buffer, Stable
from riskmodels.margin.table import hold_margins
from tasks.store.format_1 import reason_code
from tasks.store.manifest import Part
from tasks.store.schemas import SCHEMAS
from tasks.store.tables import in_current_format
from tasks.workspace import Workspace
from tests.markets import margins_of, market, shocked

PRICES = shocked(market(nearbys=3), "2020-03-10", -12)
# Its author's words look like other reasons.
OVERRIDE = Override("CL", 20_000, date(2020, 5, 20), date(2020, 7, 9), "held", "; short raised")
LONG_OVERRIDE = Override("CL", 9_000, date(2020, 3, 2), date(2020, 4, 9), "A", "B", side="long")


@pytest.mark.parametrize(
    ("sentence", "code"),
    [
        ("opening margin (short history, filled from a neighbour)", "opening"),
        ("unchanged", "unchanged"),
        ("unchanged after rounding", "unchanged"),
        ("unchanged; announced for 2020-03-13, raised: under VaR (under VaR)", "unchanged"),
        ("raised: under 1.1 times VaR; covers 1 holiday(s)", "raised"),
        ("lowered: over 1.4 times VaR", "lowered"),
        ("set to 1.25 times VaR", "reset"),
        ("moved with the front", "with-front"),
        ("long unchanged; short raised: under VaR (stale price)", "raised"),
        ("long lowered: over 1.4 times VaR; short raised: under VaR", "mixed"),
        ("held: a critical check failed; override of nearby 1 to 9 a lot by A", "held"),
        ("covers 1 holiday(s); long override of 2020-08 to 9 a lot by A: held", "override"),
        ("override ended", "override-ended"),
        ("as announced on 2020-03-10", "announced"),
        ("holiday cover ended", "holiday"),
        ("add-on near expiry", "expiry"),
        ("rolled: takes the margin of its new nearby", "rolled"),
        ("new settings", "new-settings"),
        ("no release wrote this", None),
    ],
)
def test_a_sentence_of_format_1_has_its_code(sentence, code):
    assert reason_code(sentence) == code


@pytest.mark.slow
@settings(max_examples=15)
@given(
    st.sampled_from([Stable(), Band(), Buffer(), EmirBuffer()]),
    st.builds(
        Adjustments,
        notice_days=st.integers(0, 2),
        cover_holidays=st.booleans(),
        expiry_add_on=st.sampled_from([0, 0.2]),
        round_per_lot=st.sampled_from([None, 500]),
        overrides=st.sampled_from([(), (OVERRIDE,), (LONG_OVERRIDE, OVERRIDE)]),
    ),
)
def test_the_derived_code_is_the_one_that_a_new_run_gives(policy, adjustments):
    """Else `verify --recompute` would fault an old version, and a backfill would restate it."""
    curve, table = margins_of(PRICES, policy, None, adjustments, model="hs-100")
    table = hold_margins(curve.product, table, PRICES, np.datetime64("2020-07-01"), adjustments)
    assert table["reason_code"].iloc[-1] == "held" and table["reason_code"].nunique() > 2
    assert list(map(reason_code, table["reason"])) == table["reason_code"].tolist()
    assert list(map(reason_code, table["rule_reason"])) == table["rule_code"].tolist()


def test_accounts_of_format_1_are_rewritten_whole_and_not_held(desk):
    store, schema = Workspace(desk.home).store, SCHEMAS["account_margins"]
    added = {"held": False, "short_minimum": 0, "option_value": 0, "requirement": 5}
    old = pa.Table.from_pylist([{"account": "a", "default": True, "margin": 5.0}], schema)
    old = old.drop_columns(list(added))
    pq.write_table(old, buffer := io.BytesIO())
    part = Part(store.put("tables/account_margins", buffer.getvalue(), ".parquet"), None, 1)
    [new] = in_current_format(store, "account_margins", [part])
    assert pq.read_table(store.root / new.path).to_pylist() == [old.to_pylist()[0] | added]
    assert in_current_format(store, "account_margins", [new]) == [new]
