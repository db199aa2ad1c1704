"""Makes one history for each direction of a link from the series in its files."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qcalc.core.numerics.arrays import Floats
from qcalc.core.traffic.usage import history as histories
from qcalc.core.traffic.usage.counters import WRAP, counter_rates, has_stairs
from qcalc.core.traffic.usage.history import DAY, History
from qcalc.declare.reading import ColumnRead, ReadReport
from qcalc.errors import InputError, listing, quote, warn
from qcalc.files.measurements.counters.calendar import by_calendar
from qcalc.files.measurements.counters.exports import read_exports
from qcalc.files.measurements.counters.measures import Measure, settle_measure
from qcalc.files.measurements.counters.series import DIRECTIONS, Export, Request, Series
from qcalc.spelling import arg

_FASTEST = 1e15  # bit/s; beyond any link
_SAME_LINK = 0.1  # the most by which two files may differ where they overlap


@dataclass(eq=False)
class Link:
    """The history of each direction. Times are UTC if `zoned`, else those of a clock.

    `wraps` and `resets` hold the times of those of its counters.
    """

    layout: str
    zoned: bool
    read: ReadReport
    notes: list[str]
    directions: dict[str, History] = field(default_factory=dict)
    wraps: list[float] = field(default_factory=list)
    resets: set[float] = field(default_factory=set)


@dataclass(eq=False)
class _Part:
    """One direction in one file."""

    file: str
    series: Series
    measure: Measure

    @property
    def name(self) -> str:
        return f"{self.file}: {quote(self.series.title)}" if self.series.title else self.file


def read_link(paths: tuple[str, ...], request: Request, link_rate: float | None) -> Link:
    """The history in these files. `link_rate` helps to tell a counter's wrap from its reset."""
    exports = read_exports(paths, request)
    link = _described(exports)
    merged = 0
    for way in DIRECTIONS:
        parts = [
            _Part(each.name, series, settle_measure(each, series, request.unit))
            for each in exports
            if (series := each.series.get(way)) and _has_values(each.name, series)
        ]
        if not parts:
            continue
        for title, unit in dict.fromkeys((each.series.title, each.measure.name) for each in parts):
            link.read["columns"].append(ColumnRead(name=way, column=title or way, unit=unit))
        made = [(part, *_history(part, link, link_rate)) for part in _counters_joined(parts)]
        usable = [(part.file, history) for part, history, _ in made if len(history.end)]
        if not usable:
            raise InputError(f"{parts[0].name} has no interval with a rate")
        link.directions[way], repeated = _joined(usable)
        merged = max(merged, repeated + sum(count for _, _, count in made))
    if not link.directions:
        raise InputError(f"{link.read['file']} has no traffic: every value is missing")
    if list(link.directions) == ["out"] and "out" not in dict(request.mapped):
        link.directions = {"in": link.directions["out"]}
        link.notes.append("A lone series is given as inbound, though this one is named outbound.")
    link.read["merged"] = merged
    link.notes = list(dict.fromkeys(link.notes))
    return link


def _described(exports: list[Export]) -> Link:
    first, count = exports[0], len(exports)
    if len({each.zoned for each in exports}) > 1:
        warn("some files have times without a zone, which were taken as UTC")
    read = ReadReport(
        file=first.name if count == 1 else f"{first.name} and {count - 1:,} more",
        rows=sum(each.rows for each in exports),
        skipped=sum(each.skipped for each in exports),
        merged=0,
        columns=list(first.other_columns),
    )
    layout = listing(dict.fromkeys(each.layout for each in exports))
    notes = [note for each in exports for note in each.notes]
    return Link(layout, any(each.zoned for each in exports), read, notes)


def _has_values(file: str, series: Series) -> bool:
    if not series.known.any():
        warn(f"{file}: {quote(series.title)} has no values")
    return bool(series.known.any())


def _counters_joined(parts: list[_Part]) -> list[_Part]:
    """The parts, with a counter that goes on from one file to the next as one."""
    joined: list[_Part] = []
    for part in sorted(parts, key=lambda each: each.series.times.min()):
        last = joined[-1] if joined else part
        one, other = last.series, part.series
        if (
            last is part
            or {last.measure.kind, part.measure.kind} != {"counter"}
            or (one.title, one.uptime is None) != (other.title, other.uptime is None)
            or one.times.max() > other.times.min()
        ):
            joined.append(part)
            continue
        columns: dict[str, Any] = {
            name: np.append(getattr(one, name), getattr(other, name))
            for name in ("times", "values", "known", "uptime")
            if getattr(one, name) is not None
        }
        measure = part.measure if last.measure.can_wrap else last.measure
        joined[-1] = _Part(last.file, replace(one, **columns), measure)
    return joined


def _history(part: _Part, link: Link, link_rate: float | None) -> tuple[History, int]:
    """The rates of one part, and the number of rows that repeated a time."""
    times = part.series.times
    order: Any = slice(None)
    if not (np.diff(times) > 0).all():
        order = np.unique(times, return_index=True)[1]
        _doubt_repeats(part, order)
    repeated = len(times) - len(times[order])
    if len(times[order]) < 2 and part.series.lengths is None:
        raise InputError(f"{part.name} has one time only; a history needs at least two")
    if part.measure.kind == "counter":
        history = _of_counter(part, order, link, link_rate)
    else:
        history = _of_rows(part, order, link)
    if history.peak.max(initial=0) > _FASTEST:
        raise InputError(
            f"{part.name} reaches {history.peak.max():.3g} bit/s, which no link carries; correct "
            f"that row, or {arg('unit')}"
        )
    return history, repeated


def _doubt_repeats(part: _Part, firsts: NDArray[Any]) -> None:
    times, values = part.series.times, part.series.values
    first_values = values[firsts][np.searchsorted(times[firsts], times)]
    differ = int((part.series.known & (values != first_values)).sum())
    if 4 * differ > len(times):
        raise InputError(
            f"{part.name} has several values for one time; if the rows are of several interfaces, "
            f"name the column that tells them apart with {arg('map', 'interface=COLUMN')}"
        )
    if differ:
        warn(
            f"{part.file}: {differ:,} rows repeat a time with another value, and were left out; if "
            f"the clocks changed, give {arg('file_timezone')}"
        )


def _of_rows(part: _Part, order: Any, link: Link) -> History:
    series, measure = part.series, part.measure
    times, known = series.times[order], series.known[order]
    values: Floats = np.where(known, series.values[order], 0.0).clip(-1e100, 1e100)
    if values.min() < 0 and values.max() <= 0:
        values = np.abs(values)
        link.notes.append(f"{quote(series.title)} is drawn below the axis; its sign was dropped.")
    elif values.min() < 0:
        warn(f"{part.name} has {(values < 0).sum():,} negative values, which count as missing")
        known = known & (values >= 0)
    rate = measure.bits * values
    if series.lengths is None:
        history = histories.from_rows(times, rate)
    else:
        lengths = series.lengths[order]
        history = History(times, lengths, histories.local_steps(lengths), rate, rate)
    history = by_calendar(history, series, part.file)
    if measure.kind == "amount":
        # Short steps differ by late polls, but days and months by the calendar.
        rate = rate / np.where(history.step > 0.9 * DAY, history.length, history.step)
    peak = rate if series.peaks is None else np.fmax(rate, measure.bits * series.peaks[order])
    return history._replace(rate=rate, peak=peak).where(known)


def _of_counter(part: _Part, order: Any, link: Link, link_rate: float | None) -> History:
    series, can_wrap = part.series, part.measure.can_wrap
    known = series.known & (series.values >= 0)  # a script may write -1 for a failed poll
    rows: Any = slice(None)
    if not (isinstance(order, slice) and known.all()):
        # Sorting would shuffle the two passes of an hour that the clock repeats.
        as_written = np.flatnonzero(known)[:: 1 if series.times[0] <= series.times[-1] else -1]
        by_time = as_written[np.argsort(series.times[as_written], kind="stable")]
        rows = min(by_time, as_written, key=lambda each: _falls(series.values[each]))
    times = series.times[rows]
    if not (np.diff(times) > 0).any():
        raise InputError(f"{part.name} has one reading only; a counter needs at least two")
    uptime = None if series.uptime is None else series.uptime[rows]
    history, wraps, resets = counter_rates(times, series.values[rows], can_wrap, uptime, link_rate)
    link.wraps += wraps.tolist()
    link.resets.update(resets.tolist())
    if len(resets) > max(3, len(times) // 10):
        warn(
            f"{part.name} was reset {len(resets):,} times in {len(times):,} readings; check "
            f"{arg('unit')} and {arg('link_rate')}, and that the rows are of one interface"
        )
    if has_stairs(history):
        warn(
            f"{part.name} often stands still and then jumps, as when a counter is read faster "
            f"than it is updated; the peaks are then false, so average with {arg('interval')}"
        )
    elif series.on_grid and len(history.end):
        _doubt_grid(part.file, histories.usual_step(history), link)
    if len(wraps) and uptime is None:
        link.notes.append("Without a column sysUpTime, a restart can pass for a counter's wrap.")
    if can_wrap and len(history.end):
        ceiling = 8 * WRAP / histories.usual_step(history)
        if (link_rate or 1.5 * history.rate.max()) > ceiling:
            warn(
                f"{part.file}: a 32-bit counter that is read this seldom cannot show more than "
                f"{ceiling / 1e6:.4g} Mbit/s, so the rates may be too low; poll ifHCInOctets and "
                f"ifHCOutOctets, or give {arg('unit', 'counter64')} if these are such"
            )
    return history


def _doubt_grid(file: str, step: float, link: Link) -> None:
    """Steps that span now one scrape and now two make a steady rate swing."""
    doubt = "p95 and the peak are too high unless the step is a multiple of the scrape interval"
    if round(step) % 60:  # the usual scrape intervals divide a minute
        warn(f"{file} has a step of {step:g} s; {doubt}, so check that, or query rate()")
    else:
        link.notes.append(f"From Prometheus's counters, {doubt}.")


def _falls(values: NDArray[Any]) -> int:
    return int((values[1:] < values[:-1]).sum())


def _joined(parts: list[tuple[str, History]]) -> tuple[History, int]:
    """One history, with the finest samples where files overlap, and the number left out."""
    (first, history), *rest = sorted(parts, key=lambda part: part[1].step.min())
    repeated = 0
    for file, other in rest:
        history, count, differ = histories.joined(history, other)
        if differ > _SAME_LINK:
            others = first if len(rest) == 1 else "another file"
            raise InputError(
                f"{file} and {others} have different traffic at the same times; give the files "
                "of one link, and title their columns in or out"
            )
        repeated += count
    return history, repeated
