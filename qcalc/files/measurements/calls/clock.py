"""Puts the times of all files on one clock. Times are whole milliseconds since 1970."""

import re

import numpy as np

from qcalc.core.numerics.arrays import Ints
from qcalc.core.teletraffic.busy_hour.hours import DAY, QUARTER
from qcalc.errors import InputError, warn
from qcalc.files.measurements.calls.layouts import CallLayout
from qcalc.files.measurements.calls.request import Request
from qcalc.files.measurements.calls.vendors import ASTERISK, MINUTE
from qcalc.files.tables.table import Table
from qcalc.files.tables.timestamps import Moments, Timestamps
from qcalc.files.tables.zones import Zone
from qcalc.spelling import arg

_UTC_TITLE = re.compile(r"(?i)(?<![a-z])(utc|gmt)(?![a-z]|\s*[-+]\s*\d)|(?-i:[a-z]Utc$)")
_CREATED = re.compile(r"(\d{10})\.\d+$")  # a uniqueid holds the time of UTC at which it was made


class CallClock:
    """Times are held in UTC if the user names a zone, else by the first offset in the files."""

    def __init__(self, request: Request) -> None:
        self.timestamps = Timestamps(request.reading.date_order)
        self._request = request
        of_file = request.reading.file_timezone
        self._file_zone = None if of_file is None else Zone(of_file, "file_timezone")
        self._zone = self._file_zone if request.timezone is None else Zone(request.timezone)
        self._zoned: set[bool] = set()

    def local(self, times: Ints) -> Ints:
        """The times by the clock that days and hours are counted by."""
        return self._zone.local(times) if self._zone else times

    def times(self, moments: Moments, swap: bool, title: str) -> Ints:
        """The times of a column with this title. With `swap`, the month comes first."""
        times = as_written(moments, swap)
        zoned = moments.zoned[moments.valid & moments.dated]
        self._zoned.update({bool(zoned.any()), bool(zoned.all())} if len(zoned) else ())
        if not self._zone:
            return times + moments.zoned * 1000 * next(iter(self.timestamps.offsets), 0)
        return np.where(moments.zoned, times, self.without_zone(times, title))

    def without_zone(self, times: Ints, title: str) -> Ints:
        """The times of a column with this title, whose cells name no zone."""
        if not self._zone or (not self._file_zone and _UTC_TITLE.search(title)):
            return times
        return (self._file_zone or self._zone).universal(times)

    def check_zone(self, table: Table, layout: CallLayout) -> None:
        """Warn where Asterisk's ids show that its times are not in the zone of --timezone."""
        if not self._zone or self._file_zone or layout.vendor is not ASTERISK:
            return
        column, ids = layout.time[0], layout.columns.get("id", (0,))[-1]
        rows = [cells for _, cells in table.sample if len(cells) > max(column, ids)]
        found = [(row[column], match[1]) for row in rows if (match := _CREATED.search(row[ids]))]
        moments = Timestamps(self._request.reading.date_order).read([cell for cell, _ in found])
        created = 1000 * np.array([epoch for _, epoch in found], np.int64)
        offsets = moments.time // 10**6 - created
        east = (offsets + QUARTER // 2) // QUARTER * QUARTER
        wrong = (np.abs(offsets - east) <= MINUTE) & (np.abs(east) <= 14 * 4 * QUARTER)
        wrong &= moments.valid & ~moments.zoned & (east != self._zone.local(created) - created)
        if 2 * wrong.sum() > len(rows) and not _UTC_TITLE.search(table.title(column)):
            zone = _zone_name(int(east[wrong][0]) // 1000)
            warn(
                f"{table.name}: {table.column_name(column)} was taken to be in "
                f"{self._request.timezone}, but the ids show {zone}; give {arg('file_timezone')} "
                f"{zone}"
            )

    def note(self, dated: bool) -> str:
        """Says which clock was used, once all is read. A zone that has no effect is refused."""
        if not dated:
            if self._file_zone:
                raise InputError(f"{arg('file_timezone')} has no effect on times without dates")
            if self._zone:
                warn(f"{arg('timezone')} has no effect on times without dates")
            return "The times have no dates, so they were taken as one day."
        if self._file_zone and False not in self._zoned:
            raise InputError(
                f"{arg('file_timezone')} has no effect, as these times have a zone of their own; "
                f"{arg('timezone')} chooses the zone of the result"
            )
        if self._file_zone and self._request.timezone is None:
            name = self._request.reading.file_timezone
            return f"Days and hours are those of {name}; --timezone gives those of another zone."
        if self._zone or True not in self._zoned:
            return ""
        offsets = list(self.timestamps.offsets) or [0]
        name = _zone_name(offsets[0])
        if False in self._zoned:
            return f"Times that name no zone were taken to be in {name}; see --file-timezone."
        if len(offsets) > 1 or not offsets[0]:
            return f"Days and hours are those of {name}; --timezone gives local ones."
        return ""


def as_written(moments: Moments, swap: bool) -> Ints:
    """The times by the file's own clock, or by UTC where they name a zone."""
    times: Ints = moments.time // 10**6
    return times + DAY * moments.swap.astype(np.int64) if swap else times


def _zone_name(seconds_east: int) -> str:
    hours, minutes = divmod(abs(seconds_east) // 60, 60)
    sign = "-" if seconds_east < 0 else "+"
    return f"UTC{sign}{hours:02}:{minutes:02}" if seconds_east else "UTC"
