"""An interval report as the timeline of one queue, for staffing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qcalc.core.numerics.arrays import Floats, Ints
from qcalc.core.teletraffic.busy_hour.hours import DAY
from qcalc.declare.reading import ReadReport
from qcalc.errors import InputError, warn
from qcalc.files.measurements.calls.records import Records
from qcalc.files.measurements.calls.reports import interval_doubt, interval_of, spacing_doubt
from qcalc.files.tables.zones import time_text
from qcalc.limits import Limit
from qcalc.spelling import arg

INTERVAL_LIMIT = Limit("intervals in a report for staff", 5_000)

_FEWEST_CALLS = 1e-3  # fewer are what a spreadsheet's arithmetic leaves of none


class Forecast(NamedTuple):
    """The rows in order of time. Times are in seconds, and each row covers `length`.

    `clock` is each start by the local clock, since a midnight: that of 1970 if they are `dated`.
    `gaps` is the time that no row covers after each but the last. A row without calls has the
    holding time of the last one with calls.
    """

    names: list[str]
    clock: Floats
    dated: bool
    length: float
    gaps: Floats
    calls: Floats
    holding_times: Floats
    agents: list[int] | None
    read: ReadReport
    notes: list[str]


def require_report(records: Records) -> None:
    """Refuse call records, and a report that gives only traffic."""
    if not (records.intervals and records.all_have("calls")):
        raise InputError(
            f"{records.reports[0]['file']} is not a report of the calls in each interval; if it "
            f"is, give {arg('map', 'time=COLUMN')} and {arg('map', 'calls=COLUMN')}"
        )


def forecast_of(records: Records, interval: float | None, holding_time: float | None) -> Forecast:
    """The report in `records`. `interval` and `holding_time` take the place of what it says."""
    require_report(records)
    if records.skipped:  # to leave a row out would close the line for that interval
        raise InputError(records.first_fault)
    rows, layout, file = records.arrays, records.layouts[0], records.reports[0]["file"]
    INTERVAL_LIMIT.check(len(rows["start"]), "take fewer days at a time")
    starts = rows["start"] if records.dated else _over_midnight(rows["start"])
    order = np.argsort(starts, kind="stable")
    starts = starts[order]
    length = interval_of(starts, interval, layout.interval)
    for doubt in interval_doubt(starts, interval, layout.interval):
        warn(doubt)
    if not records.all_have("start"):
        starts = starts - length  # the report gives the end of each interval
    clock = records.clock.local(starts)
    names = _names(clock, records.dated)
    gaps = _gaps(starts, length, names, file)
    if not (interval or layout.interval):
        if doubt := spacing_doubt(starts, length):
            raise InputError(f"{file}: {doubt}")
        if doubt := spacing_doubt(starts, length, strict=True):  # each gap closes the line
            warn(f"{file}: {doubt}")
    calls = rows["calls"][order] * (length / 1000 / layout.counted_per if layout.counted_per else 1)
    calls = np.where(calls < _FEWEST_CALLS, 0.0, calls)
    if not calls.any():
        raise InputError(f"{file} has no calls")
    holding = np.full(len(calls), holding_time) if holding_time else rows["holding-time"][order]
    if not holding_time and records.all_have("traffic"):
        by_traffic = rows["traffic"][order] * length / 1000 / np.maximum(calls, _FEWEST_CALLS)
        holding = np.where(np.isnan(holding), by_traffic, holding)
    holding = _holding_times(holding, calls, names, file)
    agents = _whole(rows["agents"][order], names, file) if "agents" in rows else None
    notes = records.notes if records.dated else []
    if not records.dated and starts[-1] - starts[0] >= DAY:
        notes = ["The times have no dates, so a new day was taken to begin wherever they go back."]
    read = records.report(0)
    return Forecast(
        names, clock / 1000, records.dated, length / 1000, gaps, calls, holding, agents, read, notes
    )


def _over_midnight(times: Ints) -> Ints:
    """Times of day, with a day added each time that they go back, unless they are just unsorted."""
    steps = np.diff(times)
    back = steps < 0
    if len(np.unique(times)) == len(times):
        # A night runs on past midnight by a shorter step than that from its end to its start.
        night = back.sum() == 1 and times[-1] < times[0]
        if not (night and steps[back][0] % DAY <= times[0] - times[-1]):
            return times
    elif 2 * back.sum() > len(steps):
        return _over_midnight(times[::-1])[::-1]
    days: Ints = np.concatenate([[0], back.cumsum()])
    return times + DAY * days


def _names(clock: Ints, dated: bool) -> list[str]:
    """'09:30', with the date or the number of the day if there are several."""
    end = 19 if (clock % 60_000).any() else 16
    texts = [time_text(each)[:end] for each in clock.tolist()]
    if dated and clock[0] // DAY != clock[-1] // DAY:
        return texts
    if clock[-1] - clock[0] < DAY:
        return [text[11:] for text in texts]
    days = (clock // DAY - clock[0] // DAY + 1).tolist()
    return [f"day {day} {text[11:]}" for day, text in zip(days, texts, strict=True)]


def _gaps(starts: Ints, length: int, names: list[str], file: str) -> Floats:
    steps = np.diff(starts)
    if not steps.all():
        raise InputError(
            f"{file} has several rows for {names[int(steps.argmin())]}; choose one queue with "
            f"{arg('where')}, or give {arg('file_timezone')} if the clocks went back"
        )
    follows = np.abs(steps - length) <= 0.1 * length
    if (uneven := ~follows & (steps < 1.9 * length)).any():
        at = int(uneven.argmax())
        raise InputError(
            f"{file}: {names[at]} and {names[at + 1]} are {steps[at] / 60_000:g} min apart, but "
            f"each row covers {length / 60_000:g} min; correct the times or {arg('interval')}"
        )
    return np.where(follows, 0, np.maximum(steps - length, length)) / 1000


def _holding_times(holding: Floats, calls: Floats, names: list[str], file: str) -> Floats:
    busy = calls > 0
    if np.isnan(holding[busy]).any():
        raise InputError(
            f"the report needs the calls' holding time; give {arg('holding_time')}, or name the "
            f"column with {arg('map', 'holding-time=COLUMN')}"
        )
    if (instant := busy & (holding <= 0)).any():
        raise InputError(
            f"{file} has calls at {names[int(instant.argmax())]} with a holding time of 0; "
            f"correct it, or give {arg('holding_time')}"
        )
    return holding[np.maximum.accumulate(np.where(busy, np.arange(len(busy)), busy.argmax()))]


def _whole(agents: Floats, names: list[str], file: str) -> list[int]:
    if (partial := np.abs(agents - np.rint(agents)) > 1e-9).any():
        at = int(partial.argmax())
        raise InputError(
            f"{file} has {agents[at]:g} agents at {names[at]}; round them to whole numbers"
        )
    return [round(each) for each in agents.tolist()]
