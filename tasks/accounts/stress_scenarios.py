"""Gather the stress scenarios of the settings and of their file."""

from pathlib import Path

from riskmodels.stress.scenarios import StressScenario
from tasks.errors import UnreadableFile
from tasks.ingest.formats.limits import read_file
from tasks.ingest.prices.read import RefusedFile, unreadable
from tasks.ingest.scenarios import ScenarioSet, read_scenarios
from tasks.names import normal_name
from tasks.periods import parse_period
from tasks.settings.schema import Settings


def scenario_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise UnreadableFile(f"There is no file {path}. Put it there, or correct stress.file.")
        return read_file(path)
    except UnreadableFile as error:
        raise RefusedFile([unreadable(path.name, error)]) from error


def all_scenarios(settings: Settings, name: str = "", raw: bytes | None = None) -> ScenarioSet:
    """The settings' periods, then the file's scenarios. Lines under a period's name add to it."""
    found = ScenarioSet() if raw is None else read_scenarios(name, raw, settings)
    scenarios = {
        normal_name(title).casefold(): StressScenario(normal_name(title), parse_period(period))
        for title, period in settings.stress.periods.items()
    }
    for own in found.scenarios:
        if same := scenarios.get(own.name.casefold()):
            if own.period not in (None, same.period):
                message = (
                    f"{own.name!r} is another period under stress.periods. Rename one of them."
                )
                raise RefusedFile([unreadable(name, UnreadableFile(message))])
            own = same._replace(shocks=own.shocks)
        scenarios[own.name.casefold()] = own
    return found._replace(scenarios=tuple(scenarios.values()))
