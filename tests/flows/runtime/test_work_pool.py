"""The names that prefect.yaml gives, on a real server."""

from datetime import UTC, datetime, timedelta

import pytest
from prefect.client.orchestration import get_client
from prefect.client.schemas.actions import WorkPoolCreate
from prefect.states import Scheduled

from flows.runtime.work_pool import name_deployments
from tasks.errors import UsageError


@pytest.fixture
def released(prefect):
    """A deployment as the first release's prefect.yaml made it."""
    with get_client(sync_client=True) as client:
        client.create_work_pool(WorkPoolCreate(name="old", type="process"))
        deployment = client.create_deployment(
            client.create_flow_from_name("scheduled-margins"),
            name="pool",
            entrypoint="flows.served.scheduled",
            work_pool_name="old",
            job_variables={"env": {"MARGINFLOW_HOME": "/srv/oil"}},
        )
        yield client, deployment
        client.delete_deployment(deployment)
        client.delete_work_pool("old")


def test_no_schedule_is_doubled_or_taken_over(released, monkeypatch):
    def name(home, pool="old", chosen=""):
        for variable, value in {"HOME": home, "POOL": pool, "DEPLOYMENT": chosen}.items():
            monkeypatch.setenv(f"MARGINFLOW_{variable}", value)
        return name_deployments()["name"]

    assert name("/srv/oil") == name("/srv/oil/") == "pool"
    assert name("/srv/gas") == name(r"D:\desks\gas") == "pool-gas"
    assert name("/srv/oil", "new", "london") == "london"
    for arguments, refusal in [
        (("/srv/oil", "old", "oil"), "second schedule"),
        (("/srv/oil", "new"), "second schedule"),
        (("/srv/gas", "old", "pool"), "another workspace"),
        (("",), "Set MARGINFLOW_HOME"),
    ]:
        with pytest.raises(UsageError, match=refusal):
            name(*arguments)


def test_a_pool_offers_its_workers_a_missed_run(released):
    client, deployment = released
    now = datetime.now(UTC)
    state = Scheduled(scheduled_time=now - timedelta(days=3))
    missed = client.create_flow_run_from_deployment(deployment, state=state)
    offered = client.get_scheduled_flow_runs_for_work_pool("old", scheduled_before=now)
    assert [one.flow_run.id for one in offered] == [missed.id]
