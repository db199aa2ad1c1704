"""Warns where rows that were each readable make an implausible whole."""

from collections.abc import Callable, Mapping

import numpy as np

from qcalc.core.numerics.arrays import Ints
from qcalc.core.teletraffic.busy_hour.hours import QUARTER
from qcalc.errors import warn
from qcalc.files.measurements.calls.layouts import CallLayout
from qcalc.files.measurements.calls.rows import Arrays
from qcalc.files.measurements.calls.vendors import ANY_CALLS, HOUR
from qcalc.files.tables.twelve_hours import twelve_hour_sign
from qcalc.spelling import arg

_ENOUGH_ROWS = 24
_MOST_ROWS = 100_000  # to search for a 12-hour clock


def time_title(titles: Mapping[str, str]) -> str:
    """`titles` has the column that was taken for each role."""
    return titles.get("start") or titles.get("time") or titles["end"]


def warn_if_implausible(
    rows: Arrays, layout: CallLayout, titles: Mapping[str, str], local: Callable[[Ints], Ints]
) -> None:
    """`titles` has the column that was taken for each role. `local` gives a time by the clock."""
    time, start = time_title(titles), rows["start"]
    if layout.dates.unread is not None and len(set(rows.get("group", start[:0]).tolist())) > 1:
        warn(f"the times in {time} have no dates, so the totals put all groups on one day")
    elif not layout.is_report and (sign := twelve_hour_sign(local(start[:_MOST_ROWS]))):
        warn(f"the times in {time} {sign}, but were read as written; write 13:00 for 1 pm")
    elif not (layout.dates.dated or layout.is_report) and (days := _days_in_turn(rows)) > 1:
        warn(
            f"the times in {time} go round the clock {days:,} times, but have no dates and were "
            f"taken as one day; name the dates with {arg('map', 'date=COLUMN')}"
        )
    if len(start) < _ENOUGH_ROWS:
        return
    if layout.vendor is ANY_CALLS and not (start % QUARTER).any():
        warn(
            f"every time in {time} is on a quarter hour, yet each row was read as one call; for "
            f"an interval report, give {arg('map', 'calls=COLUMN')} and {arg('map')} "
            "holding-time=COLUMN"
        )
    if layout.is_report and "calls" in titles:
        steps = np.diff(rows["calls"][np.argsort(start, kind="stable")])
        if (steps >= 0).all() and 2 * (steps > 0).sum() > len(steps):
            warn(
                f"{titles['calls']} only ever rises, like a running total, but was read as the "
                f"calls of each interval; {arg('map', 'calls=COLUMN')} names another column"
            )


def _days_in_turn(rows: Arrays) -> int:
    """How often times of day that are otherwise in order begin again; 1 if they are in none."""
    steps = np.diff(rows["start"])
    for direction in (steps, -steps):
        back, forward = int((direction < -4 * HOUR).sum()), int((direction > 0).sum())
        if back and 4 * int((direction < -HOUR).sum()) <= forward:
            return back + 1
    return 1
