"""The manual's references can't drift from the code."""

import re
import subprocess
from dataclasses import fields

import pytest
import yaml

from flows.cli import build_parser
from riskmodels import model_names
from riskmodels.backtest.selection import RULES
from riskmodels.margin.policies import POLICIES
from tasks.settings.base import Section
from tasks.settings.checks import user_expectations
from tasks.settings.load import load_settings
from tasks.settings.schema import Settings
from tasks.store.schemas import SCHEMAS
from tests.manual import PAGES, ROOT, blocks, commands, page


@pytest.mark.parametrize("table", SCHEMAS)
def test_each_table_is_described_with_exactly_its_columns(table):
    section = page("tables.md").split(f"\n## {table}\n")[1].split("\n## ")[0]
    named = re.findall(r"`(\w+)`", " ".join(re.findall(r"(?m)^\| (`.*?) \|", section)))
    for other, less in re.findall(r"columns are those of `(\w+)`(?:, without `(\w+)`)?", section):
        named += [name for name in SCHEMAS[other].names if name != less]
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
        for one in suite["expectations"]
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
    assert {"hs-500", "power", "mine"} <= set(settings.published_models)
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


def test_every_command_and_option_is_described():
    [commands] = [action.choices for action in build_parser()._actions if action.dest == "command"]
    for name, parser in commands.items():
        [usage] = re.findall(rf"(?m)^\| `marginflow {name}\b(.*?)` \|", page("commands.md"))
        options = {flag for action in parser._actions for flag in action.option_strings}
        assert set(re.findall(r"--[\w-]+", usage)) == options - {
            "-h",
            "--help",
            "--home",
            "--verbose",
        }


def test_every_setting_is_described():
    spans = re.findall(r"`(.*?)`", page("settings.md")) + blocks("settings.md", "toml")
    named = set(re.findall(r"[\w-]+", " ".join(spans)))
    keys = {
        key
        for _, section in Settings()
        if isinstance(section, Section)
        for key in type(section).model_fields
    }
    assert keys - named == {"expectations"}  # That one is the workspace's folder.


@pytest.mark.parametrize("name", PAGES)
def test_every_link_leads_somewhere(name):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page(name)):
        path = (ROOT / "docs" / name).parent / target if target else ROOT / "docs" / name
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize("name", PAGES)
def test_every_example_of_settings_loads(name, tmp_path):
    for text in blocks(name, "toml") if name != "settings.md" else ():
        (tmp_path / "marginflow.toml").write_text(text)
        assert load_settings(tmp_path / "marginflow.toml") != Settings()
    for text in blocks(name, "yaml"):
        (tmp_path / "own.yaml").write_text(text)
        assert user_expectations(tmp_path)["own.yaml"]


def test_every_page_with_commands_is_followed_by_a_test():
    tests = "".join(path.read_text() for path in (ROOT / "tests" / "flows").rglob("test_*.py"))
    assert [name for name in PAGES if commands(name) and f'"{name}"' not in tests] == []


def test_the_readmes_make_targets_exist():
    targets = {t for name in PAGES for t in re.findall(r"(?m)(?:^|`)make (\w+)", page(name))}
    assert {"demo", "test", "reproduce"} < targets
    subprocess.run(["make", "--dry-run", *targets], cwd=ROOT, check=True, capture_output=True)
