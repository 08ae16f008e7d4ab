import re

import pytest

from riskmodels import Arch, Empirical, Fitted, Garch, Model
from riskmodels.forecast.fitting import Level
from riskmodels.margin.policies import Stable
from tasks.errors import UsageError
from tasks.settings.load import load_settings
from tasks.settings.schema import Settings

OVERRIDE = """[[margin.overrides]]
product = 'CL'
margin_per_lot = 9000
start = 2020-01-01
end = 2020-02-01
author = 'Desk'
reason = 'A storm'
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "marginflow.toml").write_text(text, encoding=encoding)
        return load_settings(tmp_path / "marginflow.toml")

    return load


def test_the_defaults_are_responsive_over_two_days_at_99_percent(tmp_path):
    settings = load_settings(tmp_path / "absent.toml")
    assert (settings.margin.policy, settings.margin_level) == ("responsive", Level(2, 0.99))
    assert (settings.margin.stable, settings.model_of("stable")) == (Stable(), "robust-t")
    assert settings.levels == [Level(1, 0.99), Level(2, 0.99)]
    assert set(settings.all_products) > {
        "CL",
        "BRN",
        "HO",
        "RB",
        "NG",
        "GO",
        "ZC",
        "ZS",
        "ZW",
        "FTSE",
    }


def test_the_commented_settings_show_the_defaults(desk, load):
    desk("init")
    text = (desk.home / "marginflow.toml").read_text()
    assert load(text) == Settings()
    shown = load(re.sub(r"(?m)^# (?=\w+ = |\[)", "", text)).resolved()
    assert shown.pop("products")["LCC"]["lot_size"] == 10
    assert all(shown.pop("ingest").values())
    assert shown.pop("models")["hs-500"]["window"] == 500
    assert all(shown.pop("comparison").values())
    assert shown["checks"].pop("decisions")[0]["verdict"] == "accept"
    shown["checks"]["decisions"] = []
    defaults = Settings().resolved()
    for example in ("model", "round_per_lot", "round_per_lot_by_product", "overrides"):
        assert shown["margin"].pop(example) != defaults["margin"].pop(example)
    for example in ("emir_tool", "emir-floor"):
        assert shown["margin"].pop(example) != defaults["margin"].pop(example)
    for example in ("currency", "rates", "exchange_rates_file", "account_currencies"):
        assert shown["portfolio"].pop(example) != defaults["portfolio"].pop(example)
    for example in ("periods", "file"):
        assert shown["stress"].pop(example) != defaults["stress"].pop(example)
    assert shown["options"].pop("rate_file") != defaults["options"].pop("rate_file")
    assert shown == {name: defaults[name] for name in shown}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "[margin]\nconfidance = 0.99",
            "margin.confidance is not a setting. Did you mean 'confidence'?",
        ),
        ("[margins]", "Did you mean 'margin'?"),
        ("policy = 'band'", "belongs under [margin]"),
        ("[margin.cautious]\ncieling = 2", "Did you mean 'ceiling'?"),
        ("[margin]\npolicy = 'bend'", "Did you mean 'band'?"),
        ("[forecast]\nmodels = ['ewma-t7']", "no model 'ewma-t7'"),
        ("[forecast]\nmodels = []", "forecast.models"),
        ("[margin]\nconfidence = 1.0", "margin.confidence is 1.0"),
        ("[margin]\nconfidence = nan", "margin.confidence is nan"),
        ("[margin]\nhorizon_days = 0", "margin.horizon_days is 0"),
        ("[margin]\nhorizon_days = true", "margin.horizon_days is True"),
        ("[margin.band]\nreset = 1.5", "lower < reset < upper"),
        ("[margin.buffer]\nmultiple = 0.9", "at least 1"),
        ("[margin.buffer]\nmultiple = inf", "finite"),
        ("[margin.cautious]\nstep = 1", "ceiling must be above"),
        ("[margin.stable]\nceiling = 1.2", "ceiling above both"),
        ("[margin.cautious]\ncalibration = 'daily'", "'lexicographic', 'archimedean' or 'fixed'"),
        ("[margin.cautious]\ntarget_steps = {BRENT = 0.3}", "no product 'BRENT'"),
        ("[margin.calibrated-band]\nstep_weight = 0\ndays_weight = 0", "one must be above 0"),
        ("[margin.emir-buffer]\nbuffer = 0.2", "from 0.25 to 1"),
        ("[margin]\nround_per_lot = 0", "margin.round_per_lot is 0"),
        ("[comparison]\nstart = 2020-02-01\nend = 2020-01-01", "before the start"),
        (OVERRIDE.replace("author = 'Desk'", ""), "margin.overrides[1].author is missing"),
        (OVERRIDE.replace("'Desk'", "' '"), "needs an author and a reason"),
        (OVERRIDE.replace("end = 2020-02-01", "end = 2019-02-01"), "before it starts"),
        (OVERRIDE.replace("'CL'", "'cl'"), "Did you mean 'CL'?"),
        (OVERRIDE + "contrat = '2020-05'", "Did you mean 'contract'?"),
        (OVERRIDE + "contract = 'K20'", "YYYY-MM"),
        ("[products.X]\nname = 'x'", "X needs a lot_size"),
        ("[products.X]\nlotsize = 5", "Did you mean 'lot_size'?"),
        ("[products.X]\nlot_size = 5\ncalendar = 'nymex'", "Did you mean 'NYMEX'?"),
        (
            "[products.X]\nlot_size = 5\nexpiry = {business_days = 1, dya = 3}",
            "Did you mean 'day'?",
        ),
        ("[products.X]\nlot_size = 5\nexpiry = {day = 3}", "expiry.business_days is missing"),
        ("[series]\nbasis = 'returns'", "series.basis is 'returns'"),
        ("[selection]\nrule = 'best'", "there is no rule 'best'"),
        ("[margin]\nmodel = 'champoin'", "Did you mean 'champion'?"),
        ("[models.mine]\nwindow = 500", "models.mine: a new model needs"),
        ("[models.ewma]\nwindow = 500", "no window to set"),
        ("[models.garch]\nwindow = 5", "at least 50 days"),
        ("[models.garch]\nwindw = 500", "Did you mean 'window'?"),
        ("[models.x]\narch = {vol = 'FARCH'}", "models.x.arch.vol"),
        ("[models.x]\nsource = 'absent.py:MODEL'", "can't be loaded (FileNotFoundError"),
        ("[margin\n", "line 1"),
        *(
            (f"forecast.nearbys = {wrong}", 'must be a whole number from 1 to 60, or "all"')
            for wrong in ("0", "61", "true", "2.0", "'every'")
        ),
    ],
)
def test_a_wrong_setting_is_named_with_its_cure(load, text, words):
    with pytest.raises(UsageError, match=r"marginflow\.toml") as refusal:
        load(text)
    assert words in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_settings_saved_on_windows_are_read(load, encoding):
    assert load("[margin]\r\npolicy = 'band'", encoding).margin.policy == "band"


def test_the_margin_model_is_always_among_those_fitted(load):
    assert load("[forecast]\nmodels = ['ewma', 'oewma']").default_model == "ewma"
    assert list(load("forecast.models = ['ewma']\nmargin.model = 'oewma'").published_models) == [
        "ewma",
        "oewma",
    ]


def test_a_product_can_be_amended_or_derived(load):
    products = load(
        "[products.cl]\nexpiries = {2027-01 = 2026-12-17}\n"
        "[products.MCL]\nlike = 'CL'\nlot_size = 100"
    ).all_products
    assert {"2027-01", "2012-12"} <= set(products["CL"].expiries)
    assert (products["MCL"].point_value, products["MCL"].calendar) == (100, "NYMEX")


def test_models_can_be_varied_or_given_to_arch(load):
    models = load(
        "models.fhs-500 = {like = 'fhs-250', window = 1000, tail_window = 500}\n"
        "models.hs-250 = {window = 300, quantile = 'hazen'}\n"
        "models.power = {arch = {vol = 'APARCH', o = 1, dist = 'skewt'}, mean = 'ar1'}"
    ).published_models
    assert models["fhs-500"] == Model(Garch(1000), Empirical(500))
    assert models["hs-250"].tail == Empirical(300, "hazen")
    assert models["power"] == Model(Arch("APARCH", o=1, dist="skewt"), Fitted(), "ar1")


def test_all_means_every_model_of_the_papers(load):
    assert len(load("forecast.models = ['all']").published_models) == 25 + 2


def test_the_levels_always_include_one_day_at_99_percent(load):
    levels = load("forecast = {confidences = [0.95, 0.99865], horizons = [5]}").levels
    assert levels == [(1, 0.99), (2, 0.99), (5, 0.95), (5, 0.99865)]
