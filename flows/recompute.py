"""Compute a version again from its stored inputs and settings, and publish nothing."""

from pathlib import Path

from prefect import flow

from flows.product import results_by_job
from riskmodels.cores import limit_cores
from tasks.log import log
from tasks.prefect_tasks import ingest_stored, value_options
from tasks.run.jobs import Planner
from tasks.run.options import option_mismatches, options_valued_in, recompute_options_request
from tasks.run.recompute import computed_in, inputs_of, load_recompute_request, mismatches
from tasks.run.recompute_studies import recompute_studies
from tasks.store.verify import IntegrityProblem
from tasks.workspace import Workspace


@flow(name="recompute-version", persist_result=False)
def recompute_version(home: Path, version: int | None = None) -> list[IntegrityProblem]:
    """Return a problem for each table that differs when it is computed again."""
    workspace = Workspace.find(home)
    manifest = workspace.store.manifest(version)
    if manifest.request["kind"] in (*manifest.studies, "rates"):
        return recompute_studies(workspace, manifest)
    run = load_recompute_request(workspace, manifest)
    store, settings, codes = run.store, run.settings, computed_in(manifest, run.published)
    limit_cores(settings.compute.workers)

    inputs = ingest_stored(store, settings, run.input_history, inputs_of(manifest), run.scope.as_of)
    planner = Planner(run, inputs)
    problems = [
        problem
        for _, results in results_by_job(planner, [planner.plan(code) for code in codes])
        for result in results
        for problem in mismatches(store, manifest, result)
    ]
    for code in options_valued_in(manifest, run, inputs):
        request = recompute_options_request(run, inputs, manifest)
        problems += option_mismatches(request, manifest, value_options(request, code))
        codes.append(f"the options on {code}")
    log.info(
        "Computed again: %s", ", ".join(codes) or "nothing, as the version computed no product"
    )
    return problems + recompute_studies(workspace, manifest)
