"""The stages as Prefect tasks, under the names that Prefect's UI shows.

Each wraps a plain function from its stage's folder, which can be called and tested without Prefect.
"""

from riskmodels.audit import tables as audit_tables
from riskmodels.hedging.study import run_hedge
from tasks.accounts import alternative_methods, exchange_rates, fhs_margin
from tasks.accounts import backtest as account_backtest
from tasks.accounts import stage as account_stage
from tasks.audit import align
from tasks.audit import stage as audit_stage
from tasks.hedge import assumptions
from tasks.hedge import stage as hedge_stage
from tasks.ingest.new_files import gather_inputs, stored_inputs
from tasks.ingest.sources.eia import fetch_eia
from tasks.notify import dispatch
from tasks.options import stage as option_stage
from tasks.publish import derived_versions
from tasks.publish.assemble import assemble_review_version, assemble_version
from tasks.report.page import write_report
from tasks.retry import retrying_task
from tasks.run import job_results, job_stages
from tasks.run.options import load_options_request
from tasks.run.staging import Staging
from tasks.run.wait_for_prices import wait_for_prices
from tasks.series import build
from tasks.store.store import Store
from tasks.stress import stage as stress_stage

# The daily run
await_prices = retrying_task("await-prices", wait_for_prices)
fetch = retrying_task("fetch", fetch_eia)
ingest = retrying_task("ingest", gather_inputs)
ingest_stored = retrying_task("ingest", stored_inputs)
stage = retrying_task("stage", Staging.stage)
finish_staging = retrying_task("stage", Staging.finish)
assemble_review = retrying_task("assemble", assemble_review_version)
assemble = retrying_task("assemble", assemble_version)
publish = retrying_task("publish", Store.publish)
report = retrying_task("report", write_report)
notify = retrying_task("notify", dispatch.notify_run)

# Within a job, for a batch of products
validate = retrying_task("validate", job_stages.validate)
build_series = retrying_task("build-series", job_stages.build_series)
fit = retrying_task("fit", job_stages.fit)
select = retrying_task("select", job_stages.select)
set_margins = retrying_task("set-margins", job_stages.set_margins)
monitor = retrying_task("monitor", job_stages.monitor)
backtest = retrying_task("backtest", job_stages.backtest)
compare_policies = retrying_task("compare-policies", job_stages.compare_policies)
sensitivity = retrying_task("sensitivity", job_stages.sensitivity)
diagnose = retrying_task("diagnose", job_stages.diagnose)
check_outputs = retrying_task("check-outputs", job_stages.check_outputs)
tabulate = retrying_task("tabulate", job_results.tabulate)

# Options
read_interest_rates = retrying_task("read-rates", load_options_request)
value_options = retrying_task("value-options", option_stage.value_options)
stage_options = retrying_task("stage-options", option_stage.stage_options)

# The audit
build_audited_series = retrying_task("build-series", build.build_series)
align_margins = retrying_task("align-margins", align.align_margins)
fit_tails = retrying_task("fit-tails", audit_tables.fit_tails)
summarise_audit = retrying_task("summarise-audit", audit_tables.audit_tables)
stage_audit = retrying_task("stage-audit", audit_stage.stage_audit)
notify_audit = retrying_task("notify", dispatch.notify_audit)

# Accounts
take_exchange_rates = retrying_task("ingest-exchange-rates", exchange_rates.outcome_with_rates)
simulate_accounts = retrying_task("simulate-accounts", fhs_margin.simulate_accounts)
backtest_accounts = retrying_task("backtest-accounts", account_backtest.backtest_accounts)
backtest_spreads = retrying_task("backtest-spreads", account_backtest.backtest_spreads)
compare_accounts = retrying_task("compare-accounts", alternative_methods.margin_by_method)
stress_accounts = retrying_task("stress-accounts", stress_stage.stress_accounts)
stage_accounts = retrying_task("stage-accounts", account_stage.stage_accounts)

# The hedging study
set_assumptions = retrying_task("set-assumptions", assumptions.hedge_assumptions)
backtest_hedge = retrying_task("backtest-hedge", run_hedge)
stage_hedge = retrying_task("stage-hedge", hedge_stage.stage_hedge)

# Shared by the audit, the accounts and the hedging study
publish_on_top = retrying_task("publish", derived_versions.publish_on_top)
notify_study = retrying_task("notify", dispatch.notify_study)
