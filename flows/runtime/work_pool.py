"""The step of `prefect.yaml` that names a workspace's deployments."""

import os
from pathlib import PureWindowsPath

from prefect.client.orchestration import get_client
from prefect.client.schemas.responses import DeploymentResponse

from tasks.errors import UsageError

NAME = "MARGINFLOW_DEPLOYMENT"
_PAGE = 200


def _deployments() -> list[DeploymentResponse]:
    found: list[DeploymentResponse] = []
    with get_client(sync_client=True) as client:
        while page := client.read_deployments(limit=_PAGE, offset=len(found)):
            found += page
    return [one for one in found if (one.entrypoint or "").startswith("flows.served.")]


def _folder(home: str) -> PureWindowsPath:
    """The path is the worker's, so it may be of another system. This class reads both kinds."""
    return PureWindowsPath(home)


def name_deployments() -> dict[str, str]:
    """Choose a name that neither takes over another workspace's schedule nor doubles this one's.

    Prefect replaces a deployment of the same flow and name without asking.
    """
    home, pool, chosen = (os.environ.get(v) for v in ("MARGINFLOW_HOME", "MARGINFLOW_POOL", NAME))
    if not (home and pool):
        raise UsageError("Set MARGINFLOW_HOME to the workspace, and MARGINFLOW_POOL to the pool.")
    ours, others, in_other_pools = set[str](), set[str](), set[str]()
    for one in _deployments():
        its_home = (one.job_variables or {}).get("env", {}).get("MARGINFLOW_HOME", "")
        same_path = str(_folder(its_home)) == str(_folder(home))
        (ours if same_path and one.work_pool_name == pool else others).add(one.name)
        if same_path and one.work_pool_name != pool:
            in_other_pools.add(one.name)
    folder = "".join(c if c.isalnum() else "-" for c in _folder(home).name)
    name = chosen or min(ours, default=f"pool-{folder}")
    if earlier := ours - {name} or (set() if chosen or ours else in_other_pools):
        raise UsageError(
            f"{home} is already deployed under the name {min(earlier)!r}, and would get a second"
            " schedule. Delete those deployments first. If they belong to another workspace with"
            f" the same path in another pool, set {NAME} to a new name instead."
        )
    if name in others:
        raise UsageError(
            f"The deployments named {name!r} belong to another workspace or pool, which would"
            f" lose its schedule. Set {NAME} to another name, or delete those deployments first."
        )
    return {"name": name}
