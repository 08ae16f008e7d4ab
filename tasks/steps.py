"""The stages of a run as Prefect tasks. Each is a plain function from elsewhere."""

from riskmodels.backtest.table import backtest_table
from riskmodels.forecast.fitting import run_fit
from tasks import margining, validation
from tasks.ingest.inputs import gather_inputs
from tasks.publishing import publish_version, stage_product
from tasks.report.page import write_report
from tasks.retry import step

ingest = step("ingest", gather_inputs)
validate = step("validate", validation.validate_inputs)
build_series = step("build-series", validation.build_series)
fit = step("fit", run_fit)
backtest = step("backtest", backtest_table)
set_margins = step("set-margins", margining.set_margins)
check_outputs = step("check-outputs", margining.check_outputs)
stage = step("stage", stage_product)
publish = step("publish", publish_version)
report = step("report", write_report)
