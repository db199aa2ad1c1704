"""Times on a 12-hour clock without am or pm. Times are whole milliseconds, as written."""

import numpy as np

from qcalc.core.numerics.arrays import Ints
from qcalc.errors import InputError, warn
from qcalc.files.tables.zones import time_text

_HOUR = 3_600_000
_NOON, _DAY = 12 * _HOUR, 24 * _HOUR
_EARLIEST_OPENING = 5 * _HOUR


def twelve_hour_sign(times: Ints) -> str:
    """Words such as 'go from 12:30 to 01:00' if the rows show such a clock, else ''.

    Its hours run from 1 to 12, and rows that are otherwise in order fall back about 12 hours
    within a day, to before that day's first row.
    """
    for some in (times[:1000], times):  # the first rows rule out most files
        if len(some) < 2 or ((some - _HOUR) % _DAY >= _NOON).any():
            return ""
    times = times[_oldest_first(times)]
    steps = np.diff(times)
    _, firsts, day = np.unique(times // _DAY, return_index=True, return_inverse=True)
    falls = (steps <= -10 * _HOUR) & (np.diff(day) == 0) & (times < times[firsts][day])[1:]
    if not falls.any() or 4 * ((steps < -_HOUR).sum() - 1) > (steps > 0).sum():
        return ""
    before, after = (time_text(each)[11:16] for each in times[falls.argmax() :][:2].tolist())
    return f"go from {before} to {after}, as on a 12-hour clock without am or pm"


def on_24_hours(times: Ints, file: str, groups: Ints | int = 0) -> Ints:
    """The times on a 24-hour clock; `times` itself unless they show a 12-hour one.

    In each day of each of the `groups`, the afternoon begins where the rows pass 12.
    """
    if not (sign := twelve_hour_sign(times)):
        return times
    keys = times // _DAY * (np.max(groups) + 1) + groups
    rows = np.arange(len(times))[_oldest_first(times)]
    rows = rows[np.argsort(keys[rows], kind="stable")]
    _, firsts, day = np.unique(keys[rows], return_index=True, return_inverse=True)
    dial = times[rows] % _NOON
    back = np.append(0, -np.diff(dial) * (np.diff(day) == 0)).clip(0)
    passed = np.cumsum(back > 0, dtype=np.int64)
    noons = passed - passed[firsts][day]
    opens, has_noon = dial[firsts], np.maximum.reduceat(noons, firsts) > 0
    # A day that does not pass noon is placed by its first hour, unless the file has nights.
    early = opens < _EARLIEST_OPENING
    nights = (early & has_noon).any() if has_noon.any() else not early.all()
    if noons.max() > 1 or (back[back > 0] < 6 * _HOUR).any() or (nights and not has_noon.all()):
        raise InputError(
            f"{file}: the times {sign}, and their order does not show which are which; add am and "
            "pm, or write 13:00 for 1 pm"
        )
    if not has_noon.any():
        warn(f"{file}: the times {sign}; 12:00 was taken as noon, so write 00:00 for midnight")
    result = times // _DAY * _DAY
    result[rows] += dial + _NOON * (noons + (early & ~has_noon)[day])
    return result


def _oldest_first(times: Ints) -> slice:
    steps = np.diff(times % _NOON)
    return slice(None, None, -1 if (steps < 0).sum() > (steps > 0).sum() else 1)
