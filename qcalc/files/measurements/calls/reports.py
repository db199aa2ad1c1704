"""The time that one row of an interval report covers."""

from contextlib import suppress

import numpy as np

from qcalc import units
from qcalc.core.numerics.arrays import Ints
from qcalc.errors import InputError, warn
from qcalc.files.measurements.calls.dates import Columns, free_columns
from qcalc.files.measurements.calls.vendors import HOUR
from qcalc.files.tables.columns import name_and_unit, titled
from qcalc.files.tables.row_times import stated_lengths
from qcalc.files.tables.table import Table
from qcalc.spelling import arg

_LENGTH_TITLES = ("interval", "intervallength", "intervalduration", "period", "periodlength")


def stated_interval(table: Table, columns: Columns) -> float | None:
    """The seconds that the first rows state: as 08:00-08:15, by an end, or as a length."""
    if "start" not in columns:
        return None
    time = columns["start"][-1]
    # In 12:45-1:00 the hours are those of a 12-hour clock.
    ranges = {float(each % 43_200 or each) for each in stated_lengths(table, time)}
    stated = (ranges or _lengths(table, columns)) - {0}
    if len(stated) > 1:
        warn(
            f"{table.name}: the intervals of {table.column_name(time)} differ in length, from "
            f"{min(stated) / 60:g} to {max(stated) / 60:g} min, but were taken to be equal"
        )
    return stated.pop() if len(stated) == 1 else None


def _lengths(table: Table, columns: Columns) -> set[float]:
    """Those of a column such as interval_minutes. Without a unit it may number the intervals."""
    for column in {titled(table, [title]) for title in _LENGTH_TITLES}:
        if column is not None and column in free_columns(table, columns):
            unit = table.units[column] or name_and_unit(table, column)[1]
            with suppress(InputError):
                if unit:
                    return {
                        units.parse(f"{each} {unit}", units.TIME) for each in table.first(column)
                    }
    return set()


def interval_of(starts: Ints, given: float | None, stated: float | None) -> int:
    """The milliseconds that a row covers: as --interval or the file says, else the usual step."""
    if given:
        return round(1000 * given)
    sizes, counts = _steps(starts)
    if stated:
        length = round(1000 * stated)
    elif len(sizes):
        # A report may leave out intervals without calls, so the shortest step may be rare.
        regular = not (sizes % sizes[0]).any() and not sizes[0] % 300_000
        length = int(sizes[0] if regular else sizes[counts.argmax()])
    else:
        raise InputError(f"the report has only one time; give {arg('interval')}")
    if length > HOUR:
        raise InputError(
            f"the rows of the report are {length / HOUR:.3g} hours apart, too far to show a busy "
            f"hour; if each covers less, give {arg('interval')}"
        )
    if 20 * counts[sizes < 0.9 * length].sum() > counts.sum() or length < 1000:
        raise InputError(f"the times of the report are not evenly spaced; give {arg('interval')}")
    return length


def interval_doubt(starts: Ints, given: float | None, stated: float | None) -> list[str]:
    """A warning if the report contradicts --interval."""
    sizes, counts = _steps(starts)
    if given and stated and stated != given:
        return [
            (
                f"the report says that its rows cover {stated / 60:g} min, but "
                f"{arg('interval')} was used"
            )
        ]
    if given and len(sizes) and 1000 * given > 1.1 * (step := sizes[counts.argmax()]):
        return [f"the report's rows are {step / 60_000:g} min apart, less than {arg('interval')}"]
    return []


def spacing_doubt(starts: Ints, length: int, strict: bool = False) -> str:
    """Words for a report whose rows may differ in length, where only their times gave `length`.

    Steps of up to an hour may be longer rows, and not gaps, if they outnumber those of `length`,
    or if a tenth of all steps repeat such a one. If `strict`, one repeat is enough, and so is a tie
    where the gaps are too short for a lunch break.
    """
    steps = np.diff(np.unique(starts))
    follows = steps <= round(1.1 * length)
    longer = ~follows & (steps <= HOUR)
    repeats = longer[1:] & (steps[1:] == steps[:-1])
    lead = longer.sum() - follows.sum() + (strict and length < HOUR / 2)
    if not longer.any() or (lead <= 0 and repeats.sum() <= (0 if strict else len(steps) / 10)):
        return ""
    usual = np.sort(steps[longer])[longer.sum() // 2]
    return (
        f"the times of the report are uneven, some {length / 60_000:g} min apart and some "
        f"{usual / 60_000:g}; make the rows equally long, or give "
        f"{arg('interval', f'{length / 60_000:g}min')} if no calls came in the gaps"
    )


def _steps(starts: Ints) -> tuple[Ints, Ints]:
    """The steps from one time to the next, and how often each occurs."""
    return np.unique(np.diff(np.unique(starts)), return_counts=True)
