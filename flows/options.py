"""The stage of the daily run that values options, after their futures."""

from tasks.ingest.inputs import Inputs
from tasks.log import log
from tasks.options.stage import StagedOptions, failure_finding
from tasks.prefect_tasks import read_interest_rates, stage_options, value_options
from tasks.publish.results import ComputedProducts
from tasks.run.options import products_with_options
from tasks.run.request import Run


def compute_options(run: Run, inputs: Inputs, products: ComputedProducts) -> StagedOptions:
    """Any failure becomes a finding, so that the futures' margins are still published."""
    if not (codes := products_with_options(run, inputs)):
        return StagedOptions()
    log.info("Valuing options")
    try:
        request, findings = read_interest_rates(run, inputs, products)
        results = []
        for code in codes:
            try:
                results.append(value_options(request, code))
            except Exception as error:
                findings.append(failure_finding([code], error))
        return stage_options(request, results, findings)
    except Exception as error:
        return StagedOptions(findings=[failure_finding(codes, error)])
