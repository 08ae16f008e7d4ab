import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import riskmodels as rm
from riskmodels.forecast.filters.arch_models import Arch, ignored_by_arch
from riskmodels.forecast.models import MODELS
from tasks.errors import UsageError
from tasks.log import log
from tasks.run.request import load_run_request
from tasks.settings import ignored
from tasks.settings.load import load_settings
from tasks.settings.schema import Settings
from tasks.workspace import Workspace

pytestmark = pytest.mark.filterwarnings("ignore:.*has no effect")
MOVES = pd.Series(np.random.default_rng(0).standard_t(4, 300))


def written(home, table):
    (path := home / "marginflow.toml").write_text(f"[models.x]\n{table}")
    return path, load_settings(path)


@pytest.mark.parametrize("vol", ["GARCH", "ARCH", "EGARCH", "APARCH", "FIGARCH", "HARCH"])
def test_a_parameter_is_called_ignored_exactly_if_arch_builds_the_same_model(vol):
    from arch import arch_model

    plain = str(arch_model(MOVES, vol=vol).volatility)
    other = 0 if vol == "FIGARCH" else 2
    for name, value in {"p": other, "o": 1, "q": other, "power": 1.5}.items():
        same = str(arch_model(MOVES, vol=vol, **{name: value}).volatility) == plain
        with warnings.catch_warnings(record=True, action="always") as caught:
            assert list(ignored_by_arch(Arch(vol, **{name: value}))) == [name] * same
        assert len(caught) == same


@pytest.mark.parametrize(
    ("like", "weight", "change"),
    [
        ("robust-t", "long_run_weight", {"window": 100}),
        ("responsive-t", "long_run_weight", {"window": 100}),
        ("responsive-t", "fast_weight", {"fast_decay": 0.6}),
    ],
)
def test_a_parameter_without_weight_changes_no_forecast_and_warns(like, weight, change):
    plain = MODELS[like].varied(**{weight: 0.0})
    with pytest.warns(UserWarning, match=f"{weight} is 0"):
        varied = plain.varied(**change)
    pd.testing.assert_frame_equal(*(rm.fit_model(MOVES, model).risk() for model in (plain, varied)))


@pytest.mark.parametrize(
    ("table", "key"),
    [
        ("arch = {vol = 'EGARCH', power = 1}", "arch.power"),
        ("arch = {vol = 'APARCH', power = 2}", "arch.power"),
        ("arch = {vol = 'ARCH', q = 1}", "arch.q"),
        ("arch = {vol = 'FIGARCH', o = 1}", "arch.o"),
        ("arch = {window = 300}\nwindow = 400", "arch.window"),
        ("like = 'hs-250'\nwindow = 300\ntail_window = 400", "window"),
        ("like = 'ar-garch-hs'\ntail_window = 900", "tail_window"),
        ("like = 'responsive-t'\nfast_weight = 0\nfast_decay = 0.7", "fast_decay"),
    ],
)
def test_a_new_model_is_refused_and_a_published_one_is_warned_of(tmp_path, monkeypatch, table, key):
    path, settings = written(tmp_path, table)
    with pytest.raises(UsageError, match=f"models.x.{key} "):
        load_run_request(Workspace(tmp_path), [], None)
    warned = []
    monkeypatch.setattr(log, "warning", lambda _, text: warned.append(text))
    ignored.check_ignored_settings(path, settings, SimpleNamespace(settings=settings.resolved()))
    assert [f"models.x.{key} " in text for text in warned] == [True]
    assert Settings.model_validate(settings.given()).model("x") == settings.model("x")


@pytest.mark.parametrize("before", ["{vol = 'GARCH', power = 1}", "{vol = 'EGARCH', power = 3}"])
def test_a_published_model_may_not_gain_a_setting_without_effect(tmp_path, before):
    latest = SimpleNamespace(settings=written(tmp_path, f"arch = {before}")[1].resolved())
    with pytest.raises(UsageError, match="power has no effect"):
        ignored.check_ignored_settings(
            *written(tmp_path, "arch = {vol = 'EGARCH', power = 1}"), latest
        )


@pytest.mark.parametrize(
    "table",
    [
        "arch = {vol = 'ARCH', p = 3, o = 0, q = 0, power = 2}",
        "arch = {vol = 'HARCH'}",
        "arch = {vol = 'FIGARCH', p = 0, power = 1}",
        "like = 'fhs-250'\nwindow = 750\ntail_window = 500",
        "like = 'robust-t'\nlong_run_weight = 0",
    ],
)
def test_settings_that_describe_the_model_pass(tmp_path, table):
    assert ignored.check_ignored_settings(*written(tmp_path, table), None) is None
