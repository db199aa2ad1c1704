"""The time that each row covers, where days and months differ in length."""

import numpy as np

from qcalc.core.numerics.arrays import Floats
from qcalc.core.traffic.usage.history import DAY, HOUR, History, local_steps
from qcalc.errors import warn
from qcalc.files.measurements.counters.series import Series


def by_calendar(history: History, series: Series, file: str) -> History:
    """A history of rows with the true ends and lengths of its days or months, if it has such."""
    if history.step.min() < DAY - HOUR:
        return history
    zone = series.zone
    end = zone.local_seconds(history.end) if zone else history.end
    if history.step.min() > 27 * DAY and (months := _months(end, series.only_dates, file)):
        start, end = months
    elif zone and not (end % DAY).any():
        start = end - DAY * np.rint(history.length / DAY)
    else:
        return history
    step = local_steps(end - start)
    if zone:
        start, end = zone.universal_seconds(start), zone.universal_seconds(end)
    return history._replace(end=end, length=end - start, step=step)


def _months(times: Floats, only_dates: bool, file: str) -> tuple[Floats, Floats] | None:
    """The starts and ends of rows that are whole months apart; None for any others.

    A row on the 1st begins its month. Any other ends it, as does one at 23:59 on the last day.
    """
    days = np.rint(times / DAY).astype("M8[D]")  # another zone's midnight counts too
    months = days.astype("M8[M]")
    into = (days - months).astype(int)
    if np.ptp(into) or not (step := np.diff(months).min()):
        return None
    begins = into[0] == 1 if only_dates else into[0] == 0 and not (times % 900).any()
    if into[0] != begins or (begins and not only_dates):
        warn(
            f"{file} has monthly rows, whose times were taken to {'begin' if begins else 'end'} "
            "their months; to leave no doubt, give each only the date of its month's first day"
        )
    way = 1 if begins else -1
    times = times - DAY * (begins and only_dates)
    other = times + DAY * ((months + way * step).astype("M8[D]") - months).astype(int)
    neighbour = np.roll(times, -way)  # which shows a change of clocks
    other = np.where(np.abs(other - neighbour) <= HOUR, neighbour, other)
    return (times, other) if begins else (other, times)
