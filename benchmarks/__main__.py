import os
import platform
import sys

from benchmarks import (
    account_coverage,
    accounts,
    calibration,
    cme_comparison,
    commands,
    daily,
    desk,
    exchange_rates,
    garch,
    hedging,
    kernels,
    option_accounts,
    option_coverage,
    products,
    reading,
    revaluation,
    scale,
    seeded,
    stable,
    two_factor,
)

BENCHMARKS = {
    "commands": commands.measure,
    "daily": daily.measure,
    "reading": reading.measure,
    "seeded": seeded.measure,
    "garch": garch.measure,
    "kernels": kernels.measure,
    "calibration": calibration.measure,
    "cme": cme_comparison.measure,
    "stable": stable.measure,
    "accounts": accounts.measure,
    "account-coverage": account_coverage.measure,
    "exchange-rates": exchange_rates.measure,
    "revaluation": revaluation.measure,
    "option-accounts": option_accounts.measure,
    "option-coverage": option_coverage.measure,
    "two-factor": two_factor.measure,
    "hedging": hedging.measure,
    "desk": desk.measure,
    "scale": scale.measure,
    "products": products.measure,
    "workers": products.measure_workers,
    "disk": products.measure_disk,
    "exchange": products.measure_exchange,
}

if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
    sys.exit(f"There is no benchmark {', '.join(unknown)}. Choose from {', '.join(BENCHMARKS)}.")
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
for name in sys.argv[1:] or BENCHMARKS:
    for figure in BENCHMARKS[name]():
        print(figure, flush=True)
