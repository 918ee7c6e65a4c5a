"""A cron expression, checked by the evaluator that Prefect's scheduler will use."""

import datetime
from zoneinfo import ZoneInfo

from prefect._vendor.croniter.croniter import croniter
from prefect.schedules import Cron, Schedule

from lowaltkpi.errors import InputError

_REMEDY = 'Give minute, hour, day, month and weekday, in quotes: "0 6 * * *" is 06:00 daily'


def make_schedule(cron: str, zone: str) -> tuple[Schedule, datetime.datetime]:
    """The schedule, and its next time."""
    fields = cron.split()
    # Prefect would take a sixth field for seconds, and run sixty times.
    if len(fields) != 5 and not (len(fields) == 1 and cron.startswith("@")):
        raise InputError(f"{cron!r} has {len(fields)} fields, not five", _REMEDY, place="--cron")
    try:
        schedule = Cron(cron, timezone=zone)
    except ValueError:
        raise InputError(f"{cron!r} is not a cron expression", _REMEDY, place="--cron") from None
    try:
        times = croniter(cron, datetime.datetime.now(ZoneInfo(zone)))  # type: ignore[no-untyped-call]
        return schedule, times.get_next(datetime.datetime)  # type: ignore[no-untyped-call]
    except ValueError:
        raise InputError(
            f"{cron!r} names a date that never comes", _REMEDY, place="--cron"
        ) from None
