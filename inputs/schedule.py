"""A schedule in local clock time, laid on the calendar."""

from math import gcd

import numpy as np
from numpy.typing import NDArray

from zebx.inputs.calendar import Calendar
from zebx.inputs.profile import WEEKDAYS, Schedule

_MINUTES = 1440


def schedule_values(schedule: Schedule, calendar: Calendar) -> NDArray[np.float64]:
    """The mean over each step, to the minute, before `scale` and `annual`."""
    base = np.asarray(schedule.daily or [schedule.value], dtype=float)
    by_minute = np.tile(np.repeat(base, _MINUTES // len(base)), (12, 7, 1))
    for period in schedule.when:
        start, end = (round(hour * 60) for hour in period.hours)
        minutes = np.arange(start, end if end >= start else end + _MINUTES) % _MINUTES
        weekdays = np.array([WEEKDAYS.index(day) for day in period.weekdays])
        by_minute[np.ix_(np.array(period.months) - 1, weekdays, minutes)] = period.value
    # No clock change falls inside a quarter of an hour.
    cell = gcd(calendar.step_seconds // 60, 15)
    cells = by_minute.reshape(12, 7, -1, cell)
    # A mean of equal numbers can be off in the last digit, and a tariff should come back as it was typed.
    by_cell = np.where(np.ptp(cells, axis=-1) == 0, cells[..., 0], cells.mean(axis=-1))
    clock = calendar.clock(cell * 60)
    values = by_cell[clock.month - 1, clock.weekday, np.rint(clock.hour * 60 / cell).astype(int)]
    return calendar.resample(values, cell * 60)
