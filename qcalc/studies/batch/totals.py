"""Notices a last row that sums up the others, which a batch computes like any row."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from operator import itemgetter

from qcalc.errors import muted, quote, warn
from qcalc.files.tables.delimited import Row
from qcalc.files.tables.table import Table
from qcalc.files.tables.titles import TOTAL_LABEL

_ROWS_AT_ONCE = 1024
_ROUNDING = 0.005  # a spreadsheet adds more digits than it shows
# Round numbers add up by chance: 10, 20, 30, 60 is only 6 steps of 10.
_FEWEST_STEPS = 100


class Totals:
    """Adds up the `summed` columns as rows go by. The `passed` columns may label a row."""

    def __init__(self, table: Table, summed: Iterable[int], passed: Collection[int]) -> None:
        self._table = table
        self._passed = passed
        self._sums = {at: 0.0 for at in summed if self._sum(table.first(at), at)}

    def watch(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Pass the rows on, and then warn if the last one is a total."""
        latest: list[list[str]] = []
        for row in rows:
            yield row
            latest.append(row[1])
            if len(latest) == _ROWS_AT_ONCE:
                self._add(latest[:-2])
                del latest[:-2]
        if latest:
            self._add(latest[:-1])
            self._check(row, latest)

    def _check(self, last: Row, latest: list[list[str]]) -> None:
        line, cells = last
        labels = [cells[at].strip() for at in self._passed if not self._number(cells, at)]
        if label := next(filter(TOTAL_LABEL.fullmatch, labels), None):
            warn(f"the last row, {quote(label)}, was computed like any other; it sums no results")
        elif not any(labels) and (
            found := [at for at in self._sums if self._is_total(at, last, latest)]
        ):
            warn(
                f"{self._table.place(line, found[0])}: the last row is the sum of those above; "
                "it was computed like any other, and sums no results"
            )

    def _add(self, rows: list[list[str]]) -> None:
        for column in self._sums:
            self._sums[column] += self._sum(list(map(itemgetter(column), rows)), column)

    def _sum(self, cells: list[str], column: int) -> float:
        """The sum of the cells that are bare numbers, as a spreadsheet takes it."""
        decimals, total = self._table.decimals, 0.0
        if decimals.mark(column) != ",":
            with suppress(ValueError):
                return sum(map(float, filter(None, cells)))
        with muted():
            for cell, count in Counter(cells).items():
                with suppress(ValueError):
                    total += count * float(decimals.plain(cell, column))
        return total

    def _number(self, cells: list[str], column: int) -> float:
        """The number in a cell, or 0."""
        return self._sum(cells[column : column + 1], column)

    def _is_total(self, column: int, last: Row, latest: list[list[str]]) -> bool:
        """Whether the last row has the column's sum, and chance is no likely cause."""
        total, value = self._sums[column], self._number(last[1], column)
        above = [cells for line, cells in self._table.sample if line < last[0]]
        terms = [term for cells in above if 0 < (term := self._number(cells, column)) < total]
        if len(terms) < 2 or total > 1e15 or not math.isclose(value, total, rel_tol=_ROUNDING):
            return False
        empty = [at for at, cell in enumerate(last[1]) if not cell.strip()]
        if any(all("".join(cells[at : at + 1]).strip() for cells in above) for at in empty):
            return True  # it lacks a label or a value that the others have
        step = math.gcd(*(round(term * 1e6) for term in terms)) / 1e6
        doubles = math.isclose(value, 2 * self._number(latest[-2], column))
        is_round = total < _FEWEST_STEPS * step
        return math.isclose(value, total) and len(terms) > 2 and not (doubles or is_round)
