"""How far a version's margins are behind the schedule."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from tasks.settings.operations import ScheduleSettings
from tasks.settings.schema import Settings
from tasks.store.manifest import Manifest


def _last_day_due(schedule: ScheduleSettings, now: datetime) -> date:
    """The last day on which the scheduled run has stopped waiting for prices."""
    local = (now - timedelta(minutes=schedule.wait_minutes)).astimezone(ZoneInfo(schedule.timezone))
    return local.date() - timedelta(days=local.time() < schedule.at)


def _closes_missed(settings: Settings, code: str, as_of: str, until: date) -> int:
    product = settings.all_products.get(code)
    calendar = product.settlement_days if product else np.busdaycalendar()
    first, end = np.datetime64(as_of) + 1, np.datetime64(until) + 1
    return max(0, int(np.busday_count(first, end, busdaycal=calendar)))


def closes_behind(manifest: Manifest, settings: Settings, now: datetime) -> tuple[int, list[str]]:
    """The settlement days after `as_of` whose run was due, and the products that are late."""
    as_of, due = date.fromisoformat(manifest.as_of), _last_day_due(settings.schedule, now)
    missed, late = 0, []
    for code, state in manifest.products.items():
        if state.as_of == manifest.as_of:
            missed = max(missed, _closes_missed(settings, code, state.as_of, due))
        elif _closes_missed(settings, code, state.as_of, min(as_of, due)):
            late.append(code)
    return missed, late
