"""Puts the dates and times of a trace on one line of time: past midnight and changes of clocks."""

import re
from collections.abc import Sequence

import numpy as np

from qcalc.core.numerics.arrays import Ints
from qcalc.errors import InputError, warn
from qcalc.files.source import ReadOptions
from qcalc.files.tables.column_values import by_value
from qcalc.files.tables.timestamps import SECOND, Flags, Timestamps
from qcalc.files.tables.twelve_hours import twelve_hour_sign
from qcalc.files.tables.zones import Zone, time_text
from qcalc.spelling import arg

MILLISECOND = SECOND // 1000
HOUR = 3600 * SECOND
DAY = 24 * HOUR

_PACKED_DATE = re.compile(r"^\s*(\d\d)(\d\d)(\d\d)\s*$")


class TraceClock:
    """Reads times piece by piece, in nanoseconds. `settle` then needs them all."""

    def __init__(self, name: str, reading: ReadOptions) -> None:
        self._name = name
        self._reading = reading
        self._stamps = Timestamps(reading.date_order)
        self._last: int | None = None
        self._rows = 0
        self._swaps: list[tuple[int, Ints]] = []
        self._pending: tuple[Ints, Ints] | None = None
        self.dated = False
        self.zoned = False
        self._unzoned = False

    def lengths(self, cells: Sequence[str]) -> tuple[Ints, Flags]:
        """Lengths of time that are written as times of day, and which cells are valid."""
        moments = self._stamps.read(cells)
        return moments.time, moments.valid & ~moments.dated

    def days(self, cells: Sequence[str]) -> tuple[Ints, Ints, Flags]:
        """The midnights of a column of dates, their swaps, and which cells are dates."""
        dates = list(by_value(cells, lambda cell: _PACKED_DATE.sub(r"\1/\2/\3", cell)))
        moments = self._stamps.read(dates)
        swap = moments.swap.astype(np.int64)
        return moments.time // DAY * DAY, swap, moments.valid & moments.dated

    def on_days(self, times: Ints, days: Ints, swap: Ints) -> Ints:
        """Times since midnight, moved to their `days`."""
        self.dated = self._unzoned = True
        self._pending = times + days, swap
        return self._pending[0]

    def times(self, cells: Sequence[str]) -> tuple[Ints, Flags]:
        """The times, and which cells are valid. A clock without dates may pass midnight."""
        moments = self._stamps.read(cells)
        times, valid = moments.time, moments.valid
        if moments.dated.any() or self.dated:
            self.dated, valid = True, valid & moments.dated
            self.zoned |= bool(moments.zoned.any())
            self._unzoned |= bool((valid & ~moments.zoned).any())
        else:
            before = times[0] if self._last is None else self._last
            steps = np.diff(times, prepend=before % DAY)
            # A step of nearly a day ahead is one back over midnight, by a packet out of order.
            midnights = (steps < -DAY // 2).astype(np.int64) - (steps > DAY - 2 * HOUR)
            times = times + DAY * (before // DAY + np.cumsum(midnights))
        self._pending = times, moments.swap.astype(np.int64)
        return times, valid

    def accept(self) -> None:
        """Keep the piece that was read last, now that its other columns are sound too."""
        if self._pending:
            times, swap = self._pending
            if swap.any():
                self._swaps.append((self._rows, swap))
            self._last, self._rows, self._pending = int(times[-1]), self._rows + len(times), None

    def settle(self, times: Ints) -> Ints:
        """All the times, with day and month in their order, and by UTC if their zone is given."""
        zone = self._reading.file_timezone
        if not self.dated:
            if zone or self._reading.date_order:
                flag = arg("file_timezone") if zone else arg("date_order")
                raise InputError(f"{flag} has no effect, since {self._name} has no dates")
            if self._last is not None and len(times) > 1:
                self._doubt_days(np.diff(times))
            return times
        self._stamps.warn_if_order_unused(dated=True)
        if zone and self.zoned:
            raise InputError(
                f"{arg('file_timezone')} has no effect, since {self._name} has times that name "
                "their zone"
            )
        if self.zoned and self._unzoned:
            warn(f"{self._name} has times with and without a zone; those without were taken as UTC")
        # Within one day it does not matter whether the day or the month comes first.
        one_day = times.min() // DAY == times.max() // DAY
        if (zone or self._reading.date_order or not one_day) and self._month_first():
            for start, swap in self._swaps:
                times[start : start + len(swap)] += swap * DAY
        # Only rows that are out of order, over most of half a day, can show such a clock.
        may_be_twelve = (
            not self.zoned and np.ptp(times) > 10 * HOUR and (times[1:] < times[:-1]).any()
        )
        if may_be_twelve and (sign := twelve_hour_sign(times // MILLISECOND)):
            warn(f"{self._name}: the times {sign}, but were read as written; write 13:00 for 1 pm")
        if zone:
            return _universal(times, Zone(zone, "file_timezone"))
        if not self.zoned and (change := _change_of_clocks(times)) is not None:
            warn(
                f"{self._name}: the times jump an hour after {time_text(change // MILLISECOND)}, "
                f"as at a change of clocks; give their zone, as in {arg('file_timezone')} "
                "Europe/Paris"
            )
        return times

    def _doubt_days(self, steps: Ints) -> None:
        if steps.min() < -HOUR // 2 and 4 * (steps < 0).sum() < (steps > 0).sum():
            warn(
                f"{self._name} has times without dates that go back {-steps.min() / HOUR:.2g} h, "
                "and were sorted as those of one day; if they are not, give each its date"
            )

    def _month_first(self) -> bool:
        try:
            return self._stamps.month_first()
        except InputError as error:
            raise InputError(f"{self._name}: {error}") from None


def _universal(clock: Ints, zone: Zone) -> Ints:
    """The times by UTC. In an hour that comes twice, the second pass begins where they go back."""
    if clock[0] > clock[-1] + HOUR:  # newest first
        return _universal(clock[::-1], zone)[::-1]
    shown, day = clock // MILLISECOND, DAY // MILLISECOND
    early, late = zone.universal(shown - day) + day, zone.universal(shown + day) - day
    fits_early = zone.local(early) == shown
    universal = np.where(fits_early, early, late)
    twice = np.flatnonzero(fits_early & (early != late) & (zone.local(late) == shown))
    for rows in np.split(twice, np.flatnonzero(np.abs(np.diff(shown[twice])) > day) + 1):
        steps = np.diff(clock[rows])
        hourly = len(rows) == 2 and not (clock[rows] % HOUR).any()
        if hourly or (len(steps) and steps.min() < -60 * SECOND):
            second = rows[steps.argmin() + 1 :]
            universal[second] = late[second]
    moved: Ints = clock + (universal - shown) * MILLISECOND
    return moved


def _change_of_clocks(times: Ints) -> int | None:
    """The time after which the clock jumps an hour, early on a Sunday of spring or autumn."""
    if np.ptp(times) < HOUR // 2:
        return None
    steps = np.diff(times)
    if len(steps) < 3 or not (jumps := np.flatnonzero(np.abs(steps) >= HOUR // 2)).size:
        return None
    usual = np.abs(steps).clip(max=HOUR).mean()
    before = times[jumps]
    month = (before // DAY).astype("M8[D]").astype("M8[M]").astype(np.int64) % 12 + 1
    likely = (
        (np.abs(np.abs(steps[jumps]) - HOUR) <= 10 * usual)
        & ((usual < HOUR / 10) | (steps[jumps] * np.median(steps) < 0))
        & (before // DAY % 7 == 3)  # 1970 began on a Thursday
        & (before % DAY < 4 * HOUR)
        & np.isin(month, (3, 4, 9, 10, 11))
    )
    return int(before[likely.argmax()]) if likely.any() else None
