"""The clock by which days and hours are counted. Times are whole milliseconds."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np

from qcalc.core.numerics.arrays import Floats, Ints
from qcalc.core.teletraffic.busy_hour.hours import DAY, QUARTER
from qcalc.errors import bad_input, quote, suggest

_OFFSET = re.compile(r"(?:utc|gmt|z)?(?:([-+])(0?\d|1[0-4])(?::?(00|15|30|45))?)?", re.IGNORECASE)


class Zone:
    """A time zone by name, such as Europe/Paris, or by offset, such as +01:00."""

    def __init__(self, name: str, option: str = "timezone") -> None:
        self._rules = _rules(name.strip(), option)
        self._known: dict[int, int] = {}

    def local(self, times: Ints) -> Ints:
        """What the clock shows at these times of UTC."""
        return times + self._offsets(times)

    def universal(self, clock: Ints) -> Ints:
        """The times of UTC at which the clock shows these."""
        return clock - self._offsets(clock - self._offsets(clock))

    def local_seconds(self, times: Floats) -> Floats:
        """As `local`, in seconds."""
        return self.local(np.rint(1000 * times).astype(np.int64)) / 1000

    def universal_seconds(self, clock: Floats) -> Floats:
        """As `universal`, in seconds."""
        return self.universal(np.rint(1000 * clock).astype(np.int64)) / 1000

    def _offsets(self, times: Ints) -> Ints:
        days, index = np.unique(times // DAY * DAY, return_inverse=True)
        offsets = self._at(days)[index]
        changing = offsets != self._at(days + DAY)[index]
        offsets[changing] = self._at(times[changing] // QUARTER * QUARTER)
        return offsets

    def _at(self, times: Ints) -> Ints:
        for time in set(times.tolist()) - self._known.keys():
            moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=time)
            offset = moment.astimezone(self._rules).utcoffset() or timedelta()
            self._known[time] = offset // timedelta(milliseconds=1)
        return np.array([self._known[time] for time in times.tolist()], np.int64)


def _rules(name: str, option: str) -> tzinfo:
    if name and (match := _OFFSET.fullmatch(name)):
        east = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
        return timezone(-east if match[1] == "-" else east)
    import zoneinfo

    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggest(name, zoneinfo.available_timezones(), "; write it like Asia/Tokyo or +09:00")
        raise bad_input(option, f"{quote(name)} is unknown{hint}") from None


def clock_text(quarter: int, dated: bool = True) -> str:
    """'2026-03-02 10:15', or just '10:15'."""
    return time_text(quarter * QUARTER)[0 if dated else 11 : 16]


def time_text(time: int) -> str:
    """'2026-03-02 10:15:07'."""
    return str(np.datetime64(time // 1000, "s")).replace("T", " ")
