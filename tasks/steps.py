"""The stages of a run as Prefect tasks. Each is a plain function from elsewhere."""

from riskmodels.series.diagnostics import diagnostics_table
from tasks import audit_record, auditing, margining, modelling, reviewing, schedule, telling
from tasks.accounts import backtesting, comparing, simulating
from tasks.accounts import record as account_record
from tasks.hedge import record as hedge_record
from tasks.hedge import terms
from tasks.ingest.eia import fetch_eia
from tasks.ingest.inputs import gather_inputs, stored_inputs
from tasks.publishing import assemble_version
from tasks.report.page import write_report
from tasks.retry import step
from tasks.staging import stage_product
from tasks.store.versions import Store
from tasks.validation import validate_inputs

fetch = step("fetch", fetch_eia)
ingest = step("ingest", gather_inputs)
ingest_stored = step("ingest", stored_inputs)
validate = step("validate", validate_inputs)
build_series = step("build-series", modelling.build_series)
diagnose = step("diagnose", diagnostics_table)
fit = step("fit", modelling.fit_models)
backtest = step("backtest", modelling.backtest)
select = step("select", modelling.select_models)
set_margins = step("set-margins", margining.set_margins)
compare_policies = step("compare-policies", reviewing.compare_policies)
monitor = step("monitor", reviewing.monitor)
sensitivity = step("sensitivity", reviewing.sensitivity)
check_outputs = step("check-outputs", margining.check_outputs)
stage = step("stage", stage_product)
assemble = step("assemble", assemble_version)
publish = step("publish", Store.publish)
report = step("report", write_report)
tell = step("tell", telling.tell)
await_prices = step("await-prices", schedule.await_prices)

lay_out = step("lay-out", auditing.lay_out)
judge = step("judge", auditing.judge_nearby)
sum_up = step("sum-up", auditing.audit_tables)
publish_audit = step("publish", audit_record.publish_audit)
tell_of_audit = step("tell", telling.tell_of_audit)

simulate_accounts = step("simulate-accounts", simulating.simulate_accounts)
backtest_accounts = step("backtest-accounts", backtesting.backtest_accounts)
compare_accounts = step("compare-accounts", comparing.compare_with)
stage_accounts = step("stage-accounts", account_record.stage_accounts)

set_terms = step("set-terms", terms.set_terms)
try_hedge = step("try-hedge", hedge_record.try_hedge)
stage_hedge = step("stage-hedge", hedge_record.stage_hedge)
tell_of_study = step("tell", telling.tell_of_study)
