"""Turns each row of a batch into the raw inputs of one run."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import compress, islice
from numbers import Real
from typing import Any, NamedTuple

from pydantic_core import from_json

from qcalc import units
from qcalc.commands.evaluate import as_written
from qcalc.declare.column import Column
from qcalc.declare.command import Command
from qcalc.declare.keys import Record
from qcalc.declare.options import has_seconds
from qcalc.declare.reading import PREVIEW_ROWS, Preview, ReadReport
from qcalc.declare.roles import Role
from qcalc.errors import InputError, QcalcError, quote, warn
from qcalc.files.source import ReadOptions
from qcalc.files.tables.columns import describe_columns, doubt_unit, read_report, take
from qcalc.files.tables.delimited import Row
from qcalc.files.tables.mappings import ObjectCell, table_of
from qcalc.files.tables.table import Table, open_table
from qcalc.files.tables.titles import ROLES, squeezed
from qcalc.spelling import arg
from qcalc.studies.batch.columns import (
    Titles,
    choose_columns,
    mapped_columns,
    passed_keys,
    warn_of_near_misses,
)
from qcalc.studies.batch.report import TIME, CallReport, counts_calls, find_times, in_seconds
from qcalc.studies.batch.totals import Totals
from qcalc.studies.by_column import Reading, read_between, read_quietly
from qcalc.studies.sweep import refuse_thousands
from qcalc.studies.variables import Values, Variable, option_named, overridden

_ONE_OR_TWO = re.compile(r"\s*\d+(\.\d{3})*,\d+\D*")
_MAYBE_ONE = re.compile(r"\s*(\d{1,3},\d{3}|0,\d+)\D*")
_PLAIN_NUMBER = re.compile(r"(?=[0.]*+[1-9])[0-9]{1,30}+(?:\.[0-9]{1,30}+)?")  # and above 0
_PLAIN_NUMBERS = re.compile(f"(?:{_PLAIN_NUMBER.pattern},)*+")
_THREE_DECIMALS = re.compile(r"\.[0-9]{3}$")
_NO_VALUE = ("", "-", "–", "—")
_ADD_UP = (units.TRAFFIC, units.NUMBER, units.COUNT, units.CIRCUITS, units.RATE, units.BIT_RATE)


class CellError(InputError):
    """A cell of a batch cannot be read."""


class Case(NamedTuple):
    """One row: the raw values with its cells filled in, and the cells that pass through.

    `error` is a fault in the cell of `error_column`. An `idle` row has no calls and so no holding
    time; its values hold one that has no effect.
    """

    line: int
    cells: list[str]
    values: Values
    passed: dict[str, Any]
    error: InputError | None
    error_column: int
    idle: bool


class Batch:
    """`fed` maps a column to the input that it feeds, `passed` to its key in the output.

    No column feeds an input that has a value in `values`, or that is `varied` by the study.
    """

    def __init__(
        self,
        table: Table,
        command: Command[Any],
        values: Values,
        mapping: Mapping[str, str],
        varied: Sequence[Variable],
    ) -> None:
        model = command.inputs
        if not table.header and not mapping:
            raise InputError(
                f"{table.name} needs a header row that names its columns, or {arg('map')}"
            )
        self.table = table
        self.from_file = table.share() is not None
        self._rows_read = 0
        self._model = model
        self._values = dict(values)
        self._width = len(table.header) or max(len(cells) for _, cells in table.sample)
        given = {*values, *overridden(command, values), *(each.name for each in varied)}
        mapping = dict(mapping)
        times_title = mapping.pop(TIME, None) if counts_calls(model) else ""
        mapped, withheld = mapped_columns(table, command, values, mapping)
        matches = [
            each
            for each in Titles(command, values).matches(table)
            if each.column not in mapped and each.variable.key not in withheld
        ]
        times = find_times(table, times_title, mapped, matches)
        matches = [each for each in matches if each.column != times]
        self.fed = choose_columns(table, command, given, mapped, matches, times is not None)
        roles = [option.role for name, option in model.options().items() if name in given]
        self._calls = CallReport(table, self.fed, roles, times, bool(times_title))
        if self._calls.interval:
            self._values[model.name_of(Role.INTERVAL)] = units.Seconds(self._calls.interval)
        for column, variable in self.fed.items():
            take(table, variable.spelling, column, variable.value.kind)
            if variable.spelling in ROLES:
                doubt_unit(table, variable.spelling, column)
        self.passed = passed_keys(table, command, given, self.fed)
        named = {each.column for each in matches}
        unnamed = [key for column, key in self.passed.items() if column not in named]
        used = {*given, *withheld, *(each.option for each in self.fed.values())}
        warn_of_near_misses(command, values, unnamed, used)
        if not self.fed:
            warn(
                f"no column of {table.name} feeds an option; name one like an option, "
                f"or use {arg('map')}"
            )
        # Rows are streamed, so each result can only say which columns were taken.
        self._read = read_report(table, None)

    def report(self) -> ReadReport:
        """How the table was read, with the rows so far."""
        return read_report(self.table, self._rows_read or None)

    def describe_columns(self) -> str:
        """Which columns the file has and which of them were taken, for a message."""
        taken = [f"{each['name']} from {quote(each['column'])}" for each in self._read["columns"]]
        return (
            f"{self.table.name} has {describe_columns(self.table)}, and gave "
            f"{', '.join(taken) or 'no input'}; {arg('map', 'OPTION=COLUMN')} names another"
        )

    def record(self, passed: Record, idle: bool, result: Record) -> Record:
        """The result of a row, between the columns that pass through and how they were read."""
        record = passed | result if passed else result
        if "notes" in passed:
            record["notes"] = passed["notes"]  # see passed_keys
        if idle:
            record[self._model.name_of(Role.HOLDING_TIME)] = None
        if self._calls.interval and (name := self._model.name_of(Role.INTERVAL)) in record:
            record[name] = record.pop(name)  # after the keys that scripts count
        if "read" not in record:
            record["read"] = self._read
        elif "read" in result:
            record["read"] = result["read"] | {"batch": self._read}
        return record

    def failure(self, case: Case, inputs: Record, error: QcalcError) -> Record:
        """The record of a row that failed. Its error names the line, and any column at fault."""
        column, message = self._column_at_fault(case, error), str(error)
        if column is not None and error is not case.error:
            empty = case.cells[column].strip() in _NO_VALUE
            message = f"the cell is empty; {error}" if empty else error.reason
        cells = {each.key: case.cells[at].strip() or None for at, each in self.fed.items()}
        place = self.table.place(case.line, column)
        return case.passed | cells | inputs | {"error": f"{place}: {message}"}

    def _column_at_fault(self, case: Case, error: QcalcError) -> int | None:
        if error is case.error:
            return case.error_column
        named = [column for column, each in self.fed.items() if each.name in error.inputs]
        empty = [column for column in named if case.cells[column].strip() in _NO_VALUE]
        return empty[0] if empty else named[0] if named and len(error.inputs) == 1 else None

    def concerns_a_column(self, error: QcalcError) -> bool:
        """Whether an error may be that of a cell, so that other rows may not have it."""
        return isinstance(error, CellError) or any(
            each.name in error.inputs for each in self.fed.values()
        )

    def preview(self) -> Preview:
        """The first rows, with the value that each gives each input, or what is wrong with it."""
        kinds = {"line": units.COUNT} | {each.key: each.value.kind for each in self.fed.values()}
        interval = {"interval": self._calls.interval} if self._calls.interval else {}
        rows, timed = [], self._model.always_seconds
        for case in map(self.case, islice(self.rows(), PREVIEW_ROWS)):
            row: Record = {"line": case.line}
            for column, variable in self.fed.items():
                cell, read = case.cells[column], None
                unused = case.idle and column == self._calls.holding_column
                try:
                    if cell.strip() not in _NO_VALUE and not unused:
                        read = variable.value.read(self._cell(cell, column, variable))
                except InputError as error:
                    kinds["error"] = units.TEXT
                    row.setdefault("error", f"{self.table.column_name(column)}: {error}")
                timed |= has_seconds(read)
                row[variable.key] = as_written(read)
            rows.append(row | interval)
        return Preview(self._read, kinds | dict.fromkeys(interval, units.TIME), rows, timed)

    def rows(self) -> Iterator[Row]:
        """The line and the cells of each row, with a cell for every column."""
        summed = [at for at, each in self.fed.items() if each.value.kind in _ADD_UP]
        return Totals(self.table, summed, self.passed).watch(self._whole_rows())

    def _whole_rows(self) -> Iterator[Row]:
        header, width = self.table.header, self._width
        for row in self.table.rows:
            cells = row[1]
            if header and cells[0].strip() == header[0] and [*map(str.strip, cells)] == header:
                continue  # repeated where files were joined
            if len(cells) < width:
                if cells[0].startswith("```"):
                    continue  # the end of a table that was pasted from Markdown
                row = row[0], cells + [""] * (width - len(cells))
            self._rows_read += 1
            yield row

    def is_idle(self, cells: list[str]) -> bool:
        """Whether a row has no calls, and so no holding time."""
        return self._calls.is_idle(cells)

    def passed_cells(self, cells: list[str]) -> Record:
        """The cells of a row that pass through, by their keys."""
        return {key: _as_passed(cells[at]) for at, key in self.passed.items()}

    def passed_columns(self, rows: Sequence[list[str]]) -> Record:
        """The same for many rows, as Columns."""
        passed = self.passed.items()
        return {key: Column([_as_passed(cells[at]) for cells in rows]) for at, key in passed}

    def case(self, row: Row) -> Case:
        """One row, read by itself."""
        (line, cells), calls = row, self._calls
        values, error, column, idle = dict(self._values), None, self._width, calls.is_idle(cells)
        try:
            if self._is_too_long(cells):
                raise InputError(
                    f"this row has {len(cells)} cells and the header {self._width}; put quotes "
                    "around a cell that holds the separator"
                )
            for column, variable in self.fed.items():
                if idle and column == calls.holding_column:
                    variable.assign(values, 1.0)
                elif cells[column].strip() not in _NO_VALUE:
                    variable.assign(values, self._raw(cells[column], column))
            if calls.intervals:
                calls.intervals.check(cells[column := calls.intervals.column])
        except InputError as fault:
            error = CellError(str(fault))
        return Case(line, cells, values, self.passed_cells(cells), error, column, idle)

    def _is_too_long(self, cells: list[str]) -> bool:
        return len(cells) > self._width and bool("".join(cells[self._width :]).strip())

    def readings(self, rows: Sequence[list[str]]) -> dict[str, list[Reading]]:
        """Many rows, read by the column: for each input that is fed, its Reading in each row.

        Two more entries, which name no input, single out the rows that have some other fault.
        """
        calls, readings = self._calls, {}
        for column, variable in self.fed.items():
            found = self._read_column([cells[column] for cells in rows], column)
            if column == calls.holding_column:
                idle = map(calls.is_idle, rows)
                found = ["idle" if no else each for no, each in zip(idle, found, strict=True)]
            readings[variable.option] = found
        if max(map(len, rows)) > self._width:
            readings["(length)"] = [None if self._is_too_long(cells) else "" for cells in rows]
        if calls.intervals:
            times = [str(cells[calls.intervals.column]) for cells in rows]
            checked = read_quietly(calls.intervals.check, times)
            readings["(time)"] = [None if each is None else "" for each in checked]
        return readings

    def _read_column(self, cells: list[str], column: int) -> list[Reading]:
        """The Reading of each cell. Plain numbers are read all at once, and others one by one."""
        read = partial(self._value, column)
        plain = self._plain_numbers(cells, column)
        texts = cells if plain is cells else list(compress(cells, plain))
        good = read_between(self.fed[column].value, read, texts, _floats(texts))
        if good is None:
            return read_quietly(read, cells)
        if len(good) == len(cells):
            return good
        others = [cell for cell, is_plain in zip(cells, plain, strict=True) if not is_plain]
        sources = iter(read_quietly(read, others)), iter(good)
        return [next(sources[bool(is_plain)]) for is_plain in plain]

    def _plain_numbers(self, cells: list[str], column: int) -> Sequence[object]:
        """For each cell, whether it is a number above 0 that reads as it does in Python."""
        value = self.fed[column].value
        if value.kind in (units.COUNT, units.CIRCUITS) or self.table.decimals.stated == ",":
            return [False] * len(cells)
        whole = ",".join(cells) + ","
        is_all_plain = whole.count(",") == len(cells) and _PLAIN_NUMBERS.fullmatch(whole)
        plain: list[Any] = cells if is_all_plain else list(map(_PLAIN_NUMBER.fullmatch, cells))
        spelt = read_quietly(lambda cell: float(self.table.decimals.plain(cell, column)), ["1.234"])
        if spelt != [1.234]:
            pairs = zip(plain, cells, strict=True)
            return [each and not _THREE_DECIMALS.search(cell) for each, cell in pairs]
        return plain

    def _value(self, column: int, cell: str) -> Any:
        """The validated value of a cell, or None if it is empty."""
        empty = cell.strip() in _NO_VALUE
        return None if empty else self.fed[column].value.read(self._raw(cell, column))

    def _raw(self, cell: str, column: int) -> Any:
        """The raw value that a cell gives its input."""
        raw = self._cell(cell, column, self.fed[column])
        return in_seconds(raw) if column == self._calls.timed else raw

    def _cell(self, cell: str, column: int, variable: Variable) -> Any:
        value, table = variable.value, self.table
        if type(cell) is ObjectCell and not isinstance(cell.value, Real):
            return cell.value
        if not value.kind.numeric or (value.custom and ":" in cell):
            return cell.strip()
        if value.is_single(cell) or variable.entry or not ("," in cell or ";" in cell):
            return table.quantity(cell, column)
        stated = table.decimals.stated
        if _ONE_OR_TWO.fullmatch(cell):
            if stated == ",":
                return table.quantity(cell, column)
            # Between commas, or in a workbook, a number would not be written so.
            if not stated and table.delimiter not in (",", ""):
                raise InputError(
                    f"{quote(cell)} is one value or two; give {arg('decimal', 'comma')} or point"
                )
        refuse_thousands(cell, is_list=False)
        if not stated and _MAYBE_ONE.fullmatch(cell):
            warn(f"column {column + 1} has cells like 12,345 or 0,5, which were read as two values")
        return re.sub(r"[^,;]+", lambda item: table.with_unit(item[0], column), cell)


def _floats(texts: list[str]) -> list[float]:
    """Plain numbers, read. Pydantic rounds as `float` does, and is several times as fast."""
    try:
        return list(map(float, from_json(f"[{','.join(texts)}]")))
    except ValueError:  # JSON has no leading zeros
        return list(map(float, texts))


def _as_passed(cell: str) -> Any:
    return cell.value if type(cell) is ObjectCell else str(cell).strip()


def share_options(
    command: Command[Any], values: Values, mapping: Mapping[str, str], reading: Mapping[str, Any]
) -> tuple[Values, dict[str, str]]:
    """The command's values with its part of `mapping` and `reading`, and the batch's columns."""
    options = command.inputs.options()
    # The rows of a batch may name the files of a command that cannot do without one.
    reads = any(
        each.kind is units.FILE and (each.positional or name in values)
        for name, each in options.items()
    )
    values = {name: raw for name, raw in values.items() if name not in reading}
    values |= {name: raw for name, raw in reading.items() if reads and name in options}
    for name in sorted(reading.keys() & {"date_order", "file_timezone"} - values.keys()):
        warn(f"{arg(name)} has no effect on a batch, which only compares its times")
    own_map = command.inputs.name_of(Role.COLUMNS)
    if not (own_map and mapping):
        return values, dict(mapping)
    own = {word: title for word, title in mapping.items() if not option_named(command, word)}
    return values | {own_map: own}, {word: mapping[word] for word in mapping if word not in own}


@contextmanager
def open_batch(
    rows: str | Iterable[Mapping[str, Any]],
    reading: ReadOptions,
    command: Command[Any],
    values: Values,
    mapping: Mapping[str, str],
    varied: Sequence[Variable],
) -> Iterator[Batch]:
    """Open the table and match its columns to the command's options."""
    if not isinstance(rows, str):
        table = table_of(rows)
        if not table.sample:
            raise InputError("the batch has no rows")
        yield Batch(table, command, values, mapping, varied)
        return
    if rows == "-" and any(raw in ("-", ["-"]) for raw in values.values()):
        raise InputError(f"{arg('batch')} and another file cannot both come from standard input")
    mapped = {squeezed(title) for title in mapping.values()} - {""}
    titles = Titles(command, values)

    def wanted(title: str) -> bool:
        return squeezed(title) in mapped or titles.knows(title)

    with open_table(rows, reading, wanted, streams=True) as table:
        yield Batch(table, command, values, mapping, varied)
