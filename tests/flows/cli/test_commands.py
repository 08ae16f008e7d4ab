import subprocess
import sys

import numpy as np
import psutil
import pytest

from tests.conftest import MARGINFLOW
from tests.manual import commands, follow
from tests.markets import market, shared_file


@pytest.mark.server
def test_the_embedded_server_does_not_outlive_a_killed_run(desk, user_environment):
    command = [MARGINFLOW, "run", desk.file(market()), "--home", desk.home]
    with psutil.Popen(command, env=user_environment, stderr=subprocess.PIPE, text=True) as run:
        next(line for line in run.stderr if line.startswith("Validating"))
        [server] = run.children()
        run.kill()
    for _ in range(60):
        if not psutil.wait_procs([server], timeout=1)[1] or server.status() == psutil.STATUS_ZOMBIE:
            return
    server.kill()
    pytest.fail("The server is still running")


def test_the_demo_on_the_sample_is_finite_through_the_negative_price(prefect, wheel, desk):
    done = desk("demo")
    assert done.status == 0, done.err
    assert done.table.groupby("product").size().to_dict() == {"BRN": 10, "CL": 10}
    assert set(done.table["effective"]) == {"2022-11-03"}
    assert "stray price on Sunday 2007-12-02" in done.err
    assert desk.table("account_margins")["account"].nunique() == 4
    crash = desk.table("series", "--product", "CL", "--start", "2020-04-20").iloc[0]
    assert (crash["contract"], crash["settle"], crash["pnl_per_lot"]) == (
        "2020-05",
        -37.63,
        -55_900,
    )
    for name in ("series", "forecasts", "margins", "coverage"):
        amounts = desk.table(name, "--start", "2020-04-20").select_dtypes("number")
        assert len(amounts) > 10_000 and np.isfinite(amounts).all(axis=None)
    assert np.isfinite(desk.table("backtests")[["statistic", "p_value"]]).all(axis=None)

    assert next(desk.home.glob("reports/*")).stat().st_size < 10_000_000

    # An audit is tried here too, since the demo is slow to set up. The figures are an independent
    # calculation's.
    desk.file(shared_file("margins/cme_wti_corrected.csv").read_text(), "theirs.csv")
    done = follow(desk, *commands("audit.md"))
    cme, ours = (row for _, row in done.table.iterrows())
    assert cme[["observations", "breaches_long", "breaches_short"]].tolist() == [3470, 23, 8]
    assert ours["breaches_long"] + ours["breaches_short"] == 28
    steadiness = ["mean_margin", "changes_a_year", "rise_30_days"]
    assert cme[steadiness].tolist() == pytest.approx([4.50, 7.55, 6.4], abs=0.025)
    assert ours[steadiness].tolist() == pytest.approx([4.70, 17.9, 10.2], abs=0.06)


def test_the_demo_keeps_out_of_a_workspace_with_other_prices(published):
    done = published("demo", "--simulated")
    assert done.status == 2 and "other prices" in done.err


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], "pandas"),
        (["versions"], "pandas"),
        (["export", "margins"], "scipy"),
        (["notice"], "plotly"),
    ],
)
def test_reading_the_store_loads_nothing_heavy(published, arguments, unwanted):
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "flows",
        *arguments,
        "--home",
        published.home,
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "argparse" in loaded
    assert not loaded & {"prefect", "great_expectations", "arch", unwanted}


def test_check_prints_the_prices_and_stores_nothing(desk):
    file = desk.file("date,series,value\n2020-04-20,CL01,-37.63\n")
    done = desk("check", file)
    assert (done.status, done.out) == (
        0,
        "date,product,contract,settle\n2020-04-20,CL,2020-05,-37.63\n",
    )
    assert list(desk.home.iterdir()) == [file]


def test_check_prints_no_prices_from_a_file_that_fails(desk):
    done = desk("check", desk.file("date,series,value\n2020-04-20,CL01,1\n2020-04-20,CL02,x\n"))
    assert (done.status, done.out) == (1, "")
    assert "critical: prices.csv, line 3:" in done.err


def test_init_never_overwrites_settings(desk):
    desk.settings("# mine")
    assert desk("init").status == 0
    assert (desk.home / "marginflow.toml").read_text() == "# mine"
    assert (desk.home / "inbox").is_dir()


def test_export_filters_by_product_and_date(published):
    rows = published.table(
        "series", "--product", "cl", "--start", "2020-06-25", "--end", "2020-06-25"
    )
    assert rows[["product", "date"]].to_numpy().tolist() == [["CL", "2020-06-25"]] * 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["export", "margin"], "Choose from"),
        (["export", "margins", "--version", "0"], "no version 0"),
        (["export", "margins", "--product", "HO"], "no product 'HO'"),
        (["export", "backtests", "--end", "2020-01-01"], "no dates"),
        (["run", "absent.csv"], "no file absent.csv"),
        (["run", "--as-of", "tomorrow"], "YYYY-MM-DD"),
        (["check", "."], "is a folder"),
    ],
)
def test_wrong_usage_exits_with_2(published, arguments, words):
    done = published(*arguments)
    assert (done.status, done.out) == (2, "") and words in done.err


def test_an_empty_workspace_says_what_to_do(desk):
    assert desk("versions").table.empty
    assert "marginflow run FILE" in desk("export", "margins").err
    assert "There are no prices" in desk("run").err
    assert not desk.home.exists()


def test_a_traceback_comes_only_when_asked_for(desk):
    desk.settings("nonsense = 1")
    assert desk("run").status == 2 and "Traceback" not in desk("run").err
    assert "Traceback" in desk("run", "--verbose").err
