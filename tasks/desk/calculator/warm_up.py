"""Load the checks of positions, which takes seconds, while the user is still reading or typing.

It starts with the first page of accounts or of the calculator, since a desk that only serves the
API never needs them.
"""

from contextlib import suppress
from threading import Thread

from fastapi import Request

from expectations import runner


def _load() -> None:
    with suppress(Exception):  # The first calculation tries again, and reports the failure.
        runner.warm_up()


async def start_warm_up(request: Request) -> None:
    state = request.app.state
    if not hasattr(state, "warm_up"):
        state.warm_up = Thread(target=_load, daemon=False)
        state.warm_up.start()
