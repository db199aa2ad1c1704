"""Reads the table of shifts that agents can work."""

import math

from qcalc import units
from qcalc.core.teletraffic.staffing.shifts import Shift
from qcalc.errors import InputError, listing, quote, warn
from qcalc.files.source import ReadOptions, cached_by_file
from qcalc.files.tables.columns import describe_columns, take, titled
from qcalc.files.tables.row_times import moment_of
from qcalc.files.tables.table import Table, open_table
from qcalc.files.tables.titles import TOTAL_LABEL, squeezed
from qcalc.limits import Limit
from qcalc.units import DAY

SHIFT_LIMIT = Limit("rows in a file of shifts", 2_000)
COST_LIMIT = Limit("the dearest shift's cost ÷ the cheapest's", 1e6)

_HOUR = 3600
_TITLES = {
    "name": ("name", "shift", "shiftname", "label"),
    "start": ("start", "starttime", "shiftstart", "starts", "begin", "from"),
    "end": ("end", "endtime", "shiftend", "ends", "finish", "to", "until"),
    "length": ("length", "duration", "hours", "shiftlength"),
    "cost": ("cost", "price", "pay", "shiftcost", "costpershift"),
    "max": ("max", "maximum", "maxagents", "limit"),
    "break start": ("breakstart", "breakfrom", "lunchstart"),
    "break end": ("breakend", "breakto", "lunchend"),
}
_KINDS = {"length": units.TIME, "cost": units.NUMBER, "max": units.COUNT}


@cached_by_file
def read_shifts(path: str, reading: ReadOptions) -> list[Shift]:
    """The shifts in a table. One without a cost costs its hours."""
    known = {title for titles in _TITLES.values() for title in titles}
    with open_table(path, reading, lambda title: squeezed(title) in known) as table:
        columns = _columns(table)
        shifts: dict[str, Shift] = {}
        for line, cells in table.rows:
            row = _Row(table, columns, line, cells)
            is_total = not row.cell("start") and any(map(TOTAL_LABEL.fullmatch, cells))
            if is_total or cells[0].startswith("```") or [*map(str.strip, cells)] == table.header:
                continue
            shift = row.shift()
            if shifts.setdefault(shift.name, shift) is not shift:
                raise InputError(
                    f"{table.place(line)}: there are two shifts called {quote(shift.name)}; give "
                    "each its own name"
                )
            SHIFT_LIMIT.check(len(shifts))
        if not shifts:
            raise InputError(f"{table.name} has no shifts")
    costs = [shift.cost for shift in shifts.values()]
    COST_LIMIT.check(max(costs) / min(costs))
    return list(shifts.values())


def _columns(table: Table) -> dict[str, int]:
    found = {role: titled(table, titles) for role, titles in _TITLES.items()}
    columns = {role: at for role, at in found.items() if at is not None}
    if "start" not in columns or not columns.keys() & {"end", "length"}:
        raise InputError(
            f"{table.name}: shifts need the columns start, and end or length; it has "
            f"{describe_columns(table)}"
        )
    if "end" in columns:
        columns.pop("length", None)
    for role, at in columns.items():
        take(table, role, at, _KINDS.get(role))
    if "length" in columns:  # nobody counts a shift in seconds
        table.units[columns["length"]] = table.units[columns["length"]] or "h"
    titles = [title for at, title in enumerate(table.header) if at not in columns.values()]
    if unused := [quote(title) for title in titles if title]:
        warn(f"{table.name} has {listing(unused[:5])}, which did not affect the shifts")
    return columns


class _Row:
    """One line of the table."""

    def __init__(self, table: Table, columns: dict[str, int], line: int, cells: list[str]) -> None:
        self._table, self._columns, self._line, self._cells = table, columns, line, cells

    def cell(self, role: str) -> str:
        at = self._columns.get(role, len(self._cells))
        return self._cells[at].strip() if at < len(self._cells) else ""

    def _fault(self, role: str, reason: str) -> InputError:
        return InputError(f"{self._table.place(self._line, self._columns.get(role))}: {reason}")

    def _time(self, role: str) -> int:
        moment = moment_of(self.cell(role), True)
        if moment is None or moment.seconds is None:
            raise self._fault(role, f"{quote(self.cell(role))} is not a {role} time such as 09:00")
        return moment.seconds % DAY

    def _number(self, role: str) -> float:
        if not self.cell(role):
            raise self._fault(role, "the cell is empty")
        text = self.cell(role).strip("$€£¥₹ ") if role == "cost" else self.cell(role)
        value = self._table.value(text, self._line, self._columns[role], _KINDS[role])
        if not 0 <= value < 1e15 or (value == 0 and role != "max"):
            raise self._fault(role, f"{quote(self.cell(role))} must be above 0 and below 1e15")
        return value

    def shift(self) -> Shift:
        if any(cell.strip() for cell in self._cells[self._table.width :]):
            raise self._fault("", "this row has more cells than the header")
        start, length = self._time("start"), 0.0
        if "end" in self._columns:
            end = self._time("end")
            if _HOUR <= end < start < 13 * _HOUR and "m" not in self.cell("end").lower():
                late = time_of_day(end + 12 * _HOUR)
                reason = f"may be on a 12-hour clock; write {late}, or add am or pm"
                raise self._fault("end", f"{quote(self.cell('end'))} {reason}")
            length = (end - start) % DAY or DAY
            length += 60 * (length % 300 == 240)  # 08:00 to 15:59
        elif (length := round(self._number("length"))) > DAY or not length:
            raise self._fault("length", "a shift lasts up to 24 hours; write a unit, as in 480min")
        shift = Shift(
            self.cell("name") or f"{time_of_day(start)}-{time_of_day(start + length)}",
            start,
            length,
            self._number("cost") if "cost" in self._columns else length / _HOUR,
            self._number("max") if self.cell("max").strip("-") else math.inf,
        )
        if not (self.cell("break start").strip("-") or self.cell("break end").strip("-")):
            return shift
        begins, ends = ((self._time(role) - start) % DAY for role in ("break start", "break end"))
        if not begins < ends <= length:
            raise self._fault("break start", "the break does not lie within the shift")
        return shift._replace(break_after=begins, break_length=ends - begins)


def time_of_day(seconds: float) -> str:
    """'09:30' for 34,200 seconds after any midnight."""
    hours, minutes = divmod(round(seconds / 60) % (DAY // 60), 60)
    return f"{hours:02}:{minutes:02}"
