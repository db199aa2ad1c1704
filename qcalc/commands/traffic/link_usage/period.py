"""The part of a link's history that was asked for, and the clock in which it is told."""

from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from qcalc.core.traffic.usage.history import HOUR, History, averaged, means_over
from qcalc.declare.keys import Record
from qcalc.declare.reading import PREVIEW_ROWS, Preview
from qcalc.errors import InputError, bad_input, quote
from qcalc.files.measurements.counters.link import Link
from qcalc.files.tables.zones import Zone, time_text
from qcalc.spelling import arg
from qcalc.units import BIT_RATE, TEXT, TIME

NAMES = {"in": "inbound", "out": "outbound"}


class Clock:
    """Writes and reads times in the zone `name`, or as the file has them if that is None."""

    def __init__(self, name: str | None) -> None:
        self.name = name
        self.zone = Zone(name or "UTC")

    def text(self, time: float, seconds: bool = False) -> str:
        """'2026-03-02 10:15'."""
        local = self.zone.local(np.array([round(1000 * time) + (0 if seconds else 30_000)]))
        return time_text(int(local[0]))[: 19 if seconds else 16]

    def time(self, option: str, text: str) -> float:
        try:
            moment = datetime.fromisoformat(text.strip())
        except ValueError:
            raise bad_input(option, f"{quote(text)} is no date; write it like 2026-03-01") from None
        if not 1971 <= moment.year <= 2200:
            raise bad_input(option, f"{quote(text)} is not in the years 1971 to 2200")
        if moment.tzinfo:
            return moment.timestamp()
        clock = round(1000 * moment.replace(tzinfo=UTC).timestamp())
        return float(self.zone.universal(np.array([clock]))[0]) / 1000


class Period(NamedTuple):
    """The options that choose a part of the history, and say how to tell it."""

    since: str | None
    before: str | None
    interval: float | None
    timezone: str | None


def cut_to_period(link: Link, period: Period, file_timezone: str | None) -> Clock:
    """Keep the history between --since and --before, averaged over any --interval."""
    if period.timezone and not link.zoned:
        raise InputError(
            f"{arg('timezone')} has no effect on times without a zone; give {arg('file_timezone')}"
        )
    clock = Clock(period.timezone or file_timezone or ("UTC" if link.zoned else None))
    since = clock.time("since", period.since) if period.since else -np.inf
    before = clock.time("before", period.before) if period.before else np.inf
    for way, whole in link.directions.items():
        middle = whole.end - whole.length / 2
        history = whole.where((middle >= since) & (middle < before))
        if not len(history.end):
            raise InputError(
                f"no sample is within {arg('since')} and {arg('before')}; the history runs from "
                f"{clock.text(whole.start[0])} to {clock.text(whole.end[-1])}"
            )
        if period.interval:
            history = _averaged(history, period.interval, clock.zone)
        link.directions[way] = history
    link.resets = {time for time in link.resets if since < time <= before}
    link.wraps = [time for time in link.wraps if since < time <= before]
    return clock


def _averaged(history: History, interval: float, zone: Zone) -> History:
    """Means over intervals that are counted by the clock of `zone`."""
    if (longest := history.step.max()) > 1.05 * interval:
        raise bad_input(
            "interval",
            f"samples of {longest:,.0f} s cannot be divided; give at least that, or leave them "
            f"out with {arg('since')}",
        )
    if interval >= HOUR and history.step.min() > 0.95 * interval:
        return history._replace(peak=history.rate)  # to cut them anew would blend neighbours
    first, last = zone.local_seconds(np.array([history.start[0], history.end[-1]]))
    if interval < 2 * HOUR:  # the hour that a change of clocks repeats is counted twice
        means = averaged(history, interval, origin=round(history.start[0] - first))
    else:
        edges = interval * np.arange(first // interval, last // interval + 2)
        edges = zone.universal_seconds(edges)
        means = means_over(history, edges[:-1], np.diff(edges), interval)
    if not len(means.end):
        raise bad_input("interval", "the history fills no interval of this length")
    return means


def preview_of(link: Link, clock: Clock) -> Preview:
    """The oldest samples, as rates."""
    rows: dict[float, Record] = {}
    for way, history in link.directions.items():
        for end, length, _, rate, _ in zip(
            *(column[:PREVIEW_ROWS].tolist() for column in history), strict=True
        ):
            row = {"start": clock.text(end - length, seconds=True), "length": length}
            row |= dict.fromkeys(NAMES[each] for each in link.directions)
            rows.setdefault(end, row)[NAMES[way]] = rate
    kinds = {"start": TEXT, "length": TIME} | {NAMES[way]: BIT_RATE for way in link.directions}
    return Preview(link.read, kinds, [rows[end] for end in sorted(rows)[:PREVIEW_ROWS]])
