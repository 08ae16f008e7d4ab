"""The manual's commands, as they are written."""

import os
import shutil
import subprocess
from contextlib import chdir

from tests.conftest import MARGINFLOW, Desk
from tests.flows.conftest import of_cl
from tests.manual import ROOT, blocks, commands, follow


def test_the_walk_through_leads_to_two_versions_that_pandas_can_read(prefect, prices, tmp_path):
    desk = Desk(tmp_path / "desk")
    history = of_cl(prices, "2019-01-01", "2020-06-26")
    desk.file(history, "prices.csv"), desk.file(of_cl(prices, "2020-06-29"), "monday.csv")
    init, *steps, serve = commands("walkthrough.md")
    follow(desk, init)
    desk.light()
    for step in steps:
        if step[0] == "cp":
            shutil.copy(desk.home / step[1], tmp_path / step[2])
        else:
            done = follow(desk, step)
    assert done.table.query("item == 'as_of'")["after"].tolist() == ["2020-06-29"]
    assert (desk.home / "notice.xlsx").exists()
    # The README's are among these. Serving has tests of its own.
    ours = [one for one in commands("../README.md") if one[0] == "marginflow"]
    assert ours == [steps[1], serve] and serve == ["marginflow", "serve", "--home", "desk"]

    names = {}
    with chdir(tmp_path):
        exec(*blocks("tables.md", "python"), names)
    assert len(names["margins"]) == len(desk.table("margins"))


def test_the_accounts_of_the_manual(live):
    book, history = blocks("accounts.md", "csv")
    live.light("portfolio.compare_with = []").file(book, "book.csv")
    live.file(history, "history.csv")
    margins, trade, replay, past = (follow(live, one).table for one in commands("accounts.md"))
    assert trade["margin"][0] == margins["margin"][0] < trade["margin"][1]
    assert len(replay) == 1 + 22
    assert past["margin"][0] < past["margin"][1] and past["pnl"].notna().all()


def test_the_operations_of_the_manual(solo, tmp_path):
    backfill, (pool, _, program, *deploy) = commands("operations.md")
    assert "Nothing new to publish" in follow(solo, backfill).err

    from prefect.client.orchestration import get_client
    from prefect.client.schemas.actions import WorkPoolCreate

    shutil.copy(ROOT / "prefect.yaml", tmp_path)
    variables = dict([pool.split("=")], MARGINFLOW_HOME=str(solo.home))
    with get_client(sync_client=True) as client:
        client.create_work_pool(WorkPoolCreate(name=variables["MARGINFLOW_POOL"], type="process"))
        done = subprocess.run(
            [MARGINFLOW.with_name(program), *deploy],
            cwd=tmp_path,
            env=os.environ | variables,
            stdin=subprocess.DEVNULL,
            capture_output=True,
        )
        assert done.returncode == 0, done.stdout
        deployed = [one for one in client.read_deployments() if one.work_pool_name == "risk"]
    limits = [(one.name, one.global_concurrency_limit.limit) for one in deployed]
    assert limits == [(f"pool-{solo.home.name}", 1)] * 8
