"""Turns the cells of a table of traffic into arrays, by NumPy's parser where it can."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qcalc import units
from qcalc.errors import InputError, quote, warn
from qcalc.files.measurements.counters.measures import Measure, measure_of
from qcalc.files.measurements.counters.series import ROWS
from qcalc.files.tables import bulk
from qcalc.files.tables.column_values import by_value
from qcalc.files.tables.delimited import Row
from qcalc.files.tables.table import Table
from qcalc.files.tables.titles import TOTAL_LABEL

_NO_VALUE = {"", "-", "u", "nan", "-nan", "null", "none", "undefined", "na", "n/a", "#n/a"}
_SNMP_TYPE = re.compile(r"(?i)^\s*(?:counter(?:32|64)|timeticks):\s*\(?(\d+)(?:\).*)?")
_MILLI = ("mb/s", "mB/s")  # Grafana's, on an idle link; elsewhere qcalc takes an m for mega
_FOOTER_LINES = 5
_EPOCH = re.compile(r"\d{9,10}(\.\d+)?|\d{13}")


class Cells(NamedTuple):
    """A column's `values`, which rows are `known` to have one, and the `unit` of its cells."""

    values: NDArray[Any]
    known: NDArray[Any]
    unit: str = ""


_Piece = dict[int, Cells]


class CellReader:
    """Reads the columns `numbers` and `texts`. The column `time` is numbers if it holds epochs.

    `skipped` counts comments and rows of totals.
    """

    def __init__(self, table: Table, time: int, numbers: list[int], texts: list[int]) -> None:
        self._table = table
        self._time = time
        self._measures = {at: self._measure_of_cells(at) for at in numbers}
        epochs = all(map(_EPOCH.fullmatch, table.first(time)))
        self._types: dict[int, Any] = dict.fromkeys([time, *texts], object)
        self._types |= {at: self._type_of(at) for at in numbers}
        self._types |= {time: float} if epochs and time not in texts else {}
        self._unreadable: list[tuple[int, int, str]] = []
        self.skipped = 0

    def read(self, report: Callable[[int], None]) -> _Piece:
        """Each column by its place. `report` is told the number of rows so far."""
        pieces, count = [], 0
        for piece in filter(None, bulk.pieces(self._table, self._of_lines, self._of_rows)):
            pieces.append(piece)
            count += len(piece[self._time].values)
            ROWS.check(count, "take a part of the history")
            report(count)
        if not pieces:
            raise InputError(f"{self._table.name} has no rows")
        if self._unreadable:
            line, at, cell = self._unreadable[0]
            warn(
                f"{self._table.place(line, at)}: {quote(cell)} is no number, and counts as "
                f"missing; there are {len(self._unreadable):,} such cells"
            )
        return {
            at: Cells(
                np.concatenate([piece[at].values for piece in pieces]),
                np.concatenate([piece[at].known for piece in pieces]),
                {"rate": "bit/s", "amount": "B"}[each.kind]
                if (each := self._measures.get(at))
                else "",
            )
            for at in self._types
        }

    def _measure_of_cells(self, at: int) -> Measure | None:
        """The measure of the first cell that states a unit."""
        for cell in self._table.first(at):
            with suppress(InputError):
                if measure := measure_of(units.unit_of(self._table.plain_or_text(cell, at))):
                    return measure
        return None

    def _type_of(self, at: int) -> Any:
        """What NumPy may read the column as; object if its cells must be read one by one."""
        table = self._table
        cells = [cell for cell in table.first(at) if cell.lower() not in _NO_VALUE]
        if cells and all(map(str.isdecimal, cells)):
            return np.uint64
        mark = table.decimals.mark(at)
        in_doubt = mark == "," or (mark is None and table.delimiter == ";")
        return object if in_doubt or self._measures[at] else float

    def _of_lines(self, first: int, lines: list[str]) -> _Piece | None:
        if any(TOTAL_LABEL.match(line.lstrip('"')) for line in lines[-_FOOTER_LINES:]):
            return None
        columns = sorted(self._types)
        # Where all columns are used, all are read, so that a cell too many is noticed.
        used = None if len(columns) == self._table.width else columns
        for types in (self._types, dict.fromkeys(columns, object)):
            dtype = np.dtype([(str(at), types[at]) for at in columns])
            if (loaded := bulk.load(self._table, lines, used, dtype)) is not None:
                numbers = range(first, first + len(lines))
                return {at: self._cells(at, loaded[0][str(at)], numbers) for at in columns}
        return None

    def _of_rows(self, rows: list[Row]) -> _Piece:
        kept = [row for row in rows if self._is_data(*row)]
        self.skipped += len(rows) - len(kept)
        lines, piece = [line for line, _ in kept], {}
        for at in self._types if kept else ():
            texts = np.empty(len(kept), object)
            texts[:] = [cells[at] if at < len(cells) else "" for _, cells in kept]
            piece[at] = self._cells(at, texts, lines)
        return piece

    def _is_data(self, line: int, cells: list[str]) -> bool:
        table = self._table
        has_time = any(map(str.isdigit, "".join(cells[self._time : self._time + 1])))
        is_total = TOTAL_LABEL.match(cells[0]) and not (self._time and has_time)
        if cells[0].startswith("#") or is_total:
            return False
        if "".join(cells[table.width :]).strip():
            raise InputError(f"{table.place(line)} has {len(cells)} cells, not {table.width}")
        return True

    def _cells(self, at: int, cells: NDArray[Any], lines: Sequence[int]) -> Cells:
        if cells.dtype != object:
            return Cells(cells, np.isfinite(cells))
        if at == self._time and self._types[at] is float:
            values = np.array([float(x) if _EPOCH.fullmatch(x.strip()) else np.nan for x in cells])
            return Cells(values, np.isfinite(values))
        if at not in self._measures:
            return Cells(cells, np.ones(len(cells), bool))
        texts, found = cells.tolist(), []
        read = by_value(texts, lambda cell: self._number(cell, at))
        for line, cell, number in zip(lines, texts, read, strict=True):
            found.append(number)
            if number is None and cell.strip().lower() not in _NO_VALUE:
                self._unreadable.append((line, at, cell))
        whole = all(type(number) is not float for number in found)
        return Cells(
            np.array([number or 0 for number in found], np.uint64 if whole else float),
            np.array([number is not None for number in found]),
        )

    def _number(self, cell: str, at: int) -> float | None:
        """An int if it is whole. A cell with a unit is in bit/s or bytes."""
        table, measure = self._table, self._measures[at]
        if not measure and len(cell) < 20 and cell.isdecimal():
            return int(cell)
        try:
            text = table.decimals.plain(_SNMP_TYPE.sub(r"\1", cell) if ":" in cell else cell, at)
            own = measure_of(unit := units.unit_of(text))
        except InputError as error:  # two readings differ, which only the user can settle
            raise InputError(f"{table.name}, {table.column_name(at)}: {error}") from None
        try:
            number = float((text.removesuffix(unit) if own else text).replace("−", "-"))
        except ValueError:
            return None
        if not math.isfinite(number):
            return None
        if number and (own and own.kind) != (measure and measure.kind):
            raise InputError(
                f"{table.name}, {table.column_name(at)}: {quote(cell)} does not have the kind of "
                "unit that the first cells have; write all cells one way"
            )
        if unit in _MILLI:
            warn(f"{table.name}: the m of {unit} was read as milli, as in Grafana; mega is M")
            number /= 1e9
        if own:
            return number * own.bits / (1 if own.kind == "rate" else 8)
        return int(text) if text.isdecimal() and number < 1e20 and int(text) < 2**64 else number
