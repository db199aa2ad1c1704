"""Measures the records of qcalc busy-hour, as a whole and by group."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from qcalc.core.teletraffic.busy_hour.figures import (
    TrafficFigures,
    figures_of_calls,
    figures_of_intervals,
)
from qcalc.errors import InputError
from qcalc.files.measurements.calls.grouping import calls_of, channel_rows, only
from qcalc.files.measurements.calls.records import Records
from qcalc.files.measurements.calls.reports import interval_doubt, interval_of, spacing_doubt
from qcalc.files.measurements.calls.rows import Arrays
from qcalc.spelling import arg

_PLAUSIBLE_MEAN_CALL = 2 * 3600


class SurveySettings(NamedTuple):
    """The options of busy-hour that change what is measured. Times are in seconds."""

    stuck: str
    stuck_after: float
    interval: float | None
    holding_time: float | None


class CallSurvey(NamedTuple):
    """The figures of all the records and of each group, with warnings in `doubts`.

    `merged` counts the rows that were joined to another, and `repeats` those of them that a
    report has for an interval which another row has too. `interval` is in seconds.
    """

    whole: TrafficFigures
    groups: dict[str, TrafficFigures]
    interval: float | None
    repeats: int
    merged: int
    doubts: list[str]


@lru_cache(maxsize=1)
def survey(records: Records, settings: SurveySettings) -> CallSurvey:
    """Measure the records. The result is cached for a sweep of the sizing options."""
    rows = records.arrays
    counted = channel_rows(rows) if records.trunks_chosen else rows
    length, repeats, doubts = None, 0, []
    measure: Callable[[Arrays], TrafficFigures | None]
    measure = partial(_of_calls, records=records, settings=settings)
    if records.intervals:
        stated = _common_length({layout.interval for layout in records.layouts})
        length = interval_of(rows["start"], settings.interval, stated)
        doubts = interval_doubt(rows["start"], settings.interval, stated)
        if not (settings.interval or stated) and (doubt := spacing_doubt(rows["start"], length)):
            doubts.append(doubt)
        measure = partial(_of_intervals, records=records, settings=settings, length=length)
    if not len(counted["start"]):
        raise InputError(f"no row matches {arg('where')}")
    whole = measure(counted)
    if whole is None:
        raise InputError(
            f"every call is longer than {arg('stuck_after')}, so {arg('stuck', 'drop')} leaves none"
        )
    grouped = channel_rows(rows) if records.by_trunk and not records.trunks_chosen else counted
    labels = "trunk" if records.by_trunk else "group"
    if records.intervals:
        repeats = _repeats(grouped, labels, records)
    groups = {
        name: figures
        for name, each in _groups(grouped, labels, list(records.groups))
        if (figures := measure(each))
    }
    doubts += _doubt_lengths(whole, records)
    merged = repeats
    if not records.intervals:
        dropped = whole.stuck if settings.stuck == "drop" else 0
        merged = len(counted["start"]) - int(whole.calls or 0) - dropped
    return CallSurvey(whole, groups, length and length / 1000, repeats, merged, doubts)


def _common_length(values: set[float | None]) -> float | None:
    """What all the files say of the time that a row or a count covers."""
    if len(values - {None}) > 1:
        raise InputError("the reports have intervals of different lengths; take one kind at a time")
    return next(iter(values)) if len(values) == 1 else None


def _groups(rows: Arrays, labels: str, names: list[str]) -> Iterator[tuple[str, Arrays]]:
    if names:
        order = np.argsort(rows[labels], kind="stable")
        ends = np.cumsum(np.bincount(rows[labels], minlength=len(names)))
        for name, chosen in zip(names, np.split(order, ends[:-1]), strict=True):
            if len(chosen):
                yield name, only(rows, chosen)


def _of_calls(rows: Arrays, records: Records, settings: SurveySettings) -> TrafficFigures | None:
    calls, stuck_after = calls_of(rows, records.id_gap), round(1000 * settings.stuck_after)
    figures = figures_of_calls(calls, settings.stuck, stuck_after, records.clock.local)
    if figures and not records.all_have("answer"):
        return figures._replace(answered=None)
    return figures


def _doubt_lengths(whole: TrafficFigures, records: Records) -> list[str]:
    """Where most calls are stuck, it is more likely that the wrong columns were taken."""
    mean = whole.holding_time or 0
    if mean < _PLAUSIBLE_MEAN_CALL or 2 * whole.stuck <= (whole.calls or 0):
        return []
    taken = {each["name"]: each["column"] for each in records.reports[0]["columns"]}
    roles = ("start", "end") if taken.keys() >= {"start", "end"} else ("duration",)
    return [
        (
            f"the mean call lasts {mean / 3600:.3g} hours by "
            f"{' and '.join(taken[r] for r in roles)}; if that is wrong, name the lengths and "
            f"their unit, as in {arg('map', 'duration=COLUMN (ms)')}"
        )
    ]


def _of_intervals(
    rows: Arrays, records: Records, settings: SurveySettings, length: int
) -> TrafficFigures:
    calls, starts, holding = rows["calls"], rows["start"], settings.holding_time
    if per := _common_length({layout.counted_per for layout in records.layouts}):
        calls = calls * (length / 1000 / per)
    if not records.all_have("start"):
        starts = starts - length  # the report gives the end of each interval
    seconds = calls * (holding or rows["holding-time"])
    if not holding:
        seconds = np.where(np.isnan(rows["traffic"]), seconds, rows["traffic"] * length / 1000)
    if np.isnan(seconds).any():
        raise InputError(
            f"the report needs calls and their holding time; give {arg('holding_time')}, or name "
            f"the column with {arg('map', 'holding-time=COLUMN')}"
        )
    return figures_of_intervals(starts, length, calls, seconds, records.clock.local)


def _repeats(rows: Arrays, labels: str, records: Records) -> int:
    starts = rows["start"]
    keys = starts * max(len(records.groups), 1) + rows.get(labels, 0)
    repeats = len(starts) - len(np.unique(keys))
    if repeats and not records.dated:
        raise InputError(
            f"the report repeats times of day and has no dates; give {arg('map', 'date=COLUMN')}, "
            f"or part its rows with {arg('where')} or {arg('group_by')}"
        )
    return repeats
