"""The manual's references can't drift from the code."""

import re
from dataclasses import fields
from pathlib import Path

import pytest
import yaml

from riskmodels import model_names
from riskmodels.backtest.selection import RULES
from riskmodels.margin.policies import POLICIES
from tasks.settings.file import load_settings
from tasks.store.schemas import SCHEMAS

ROOT = Path(__file__).parents[1]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("table", SCHEMAS)
def test_each_table_is_described_with_exactly_its_columns(table):
    section = page("tables.md").split(f"\n## {table}\n")[1].split("\n## ")[0]
    named = re.findall(r"`(\w+)`", " ".join(re.findall(r"(?m)^\| (`.*?) \|", section)))
    for other in re.findall(r"other columns are those of `(\w+)`", section):
        named += SCHEMAS[other].names
    assert sorted(named) == sorted(SCHEMAS[table].names)


def test_every_model_and_rule_is_described():
    assert [
        name for name in [*model_names(), *RULES] if f"`{name}`" not in page("methods.md")
    ] == []


def test_every_check_is_described():
    suites = (
        yaml.safe_load(path.read_text()) for path in (ROOT / "expectations" / "suites").iterdir()
    )
    checks = {
        re.sub(r"^(model|margin|forecast|audit)-.*", r"\1-*", one["meta"]["check"])
        for suite in suites
        for one in suite
    }
    assert [check for check in checks if f"`{check}`" not in page("data.md")] == []


def test_the_examples_of_settings_load(tmp_path):
    (tmp_path / "my_model.py").write_text(
        "from riskmodels import *\nMODEL = Model(Ewma(0.97), Normal())"
    )
    (tmp_path / "marginflow.toml").write_text(
        "".join(re.findall(r"```toml\n(.*?)```", page("settings.md"), re.S))
    )
    settings = load_settings(tmp_path / "marginflow.toml")
    assert {"hs-500", "power", "mine"} <= set(settings.fitted_models)
    assert settings.all_products["C"].point_value == 50


def test_the_work_pool_has_every_served_flow():
    from flows import served

    listed = yaml.safe_load((ROOT / "prefect.yaml").read_text())["deployments"]
    assert [one["entrypoint"] for one in listed] == [
        f"flows.served.{f.fn.__name__}" for f in served.FLOWS
    ]
    assert [f.name for f in served.FLOWS if f"`{f.name}`" not in page("operations.md")] == []


def test_every_policy_and_its_settings_are_described():
    for name, policy in POLICIES.items():
        assert f"`{name}`" in page("margins.md")
        [row] = re.findall(rf"(?m)^\| `margin\.{name}` .*", page("settings.md"))
        assert [field.name for field in fields(policy) if f"`{field.name}`" not in row] == []
