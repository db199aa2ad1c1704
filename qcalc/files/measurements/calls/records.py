"""Reads call records or interval reports from any number of files into one set of arrays."""

from __future__ import annotations

import os
from functools import partial

import numpy as np

from qcalc.core.teletraffic.busy_hour.links import NO_ID
from qcalc.declare.reading import PREVIEW_ROWS, ReadReport
from qcalc.errors import InputError, listing, quote, warn
from qcalc.files.measurements.calls import doubts, grouping
from qcalc.files.measurements.calls.cells import ParsedRows, parse
from qcalc.files.measurements.calls.clock import CallClock, as_written
from qcalc.files.measurements.calls.keys import Keys
from qcalc.files.measurements.calls.layouts import CallLayout, find_layout, is_title
from qcalc.files.measurements.calls.other_kinds import QualityRecords, refuse_by_content
from qcalc.files.measurements.calls.request import Request
from qcalc.files.measurements.calls.rows import NO_TRUNK, Arrays, RowReader
from qcalc.files.measurements.calls.spans import Spans, place_segments
from qcalc.files.measurements.calls.vendors import ANY_CALLS
from qcalc.files.source import cached_by_file, open_source
from qcalc.files.tables.columns import describe_columns, read_report
from qcalc.files.tables.table import Table, read_table
from qcalc.files.tables.twelve_hours import on_24_hours
from qcalc.limits import Limit
from qcalc.progress import progress
from qcalc.spelling import arg

ROW_LIMIT = Limit("rows of call records in one run", 20_000_000)
PREVIEW_LIMIT = Limit("rows of call records that --preview searches", 100_000)

_ROWS_TO_JUDGE_BY = 10_000


class Records:
    """The rows that were kept, as `arrays` by name. Times are milliseconds since 1970.

    Intervals have start, calls, holding-time and traffic, NaN where the report gives none.
    Rows of calls have start and end, and may have answered and these keys:

    id, linked-id   of the row, and of another row of its call
    name0, name1    of Asterisk's channels, which join rows where there is no linked-id
    own, peer       of the names of a FreeSWITCH leg and of the one that it was bridged to
    caller          of the calling number

    Where trunks matter, end n of a row has trunk<n>, which is NO_TRUNK if it was not chosen, and
    the key channel<n>. That number with `by_trunk`, or else the array group, indexes `groups`.
    """

    def __init__(self, request: Request) -> None:
        self.arrays: Arrays = {}
        self.layouts: list[CallLayout] = []
        self.groups: dict[str, int] = {}
        self.trunks_chosen = self.by_trunk = False
        self.clock = CallClock(request)
        self.rows = self.skipped = self.passed_over = 0
        self.first_fault = ""
        self.notes: list[str] = []
        self.reports: list[ReadReport] = []

    @property
    def intervals(self) -> bool:
        return self.layouts[0].is_report

    @property
    def dated(self) -> bool:
        return self.layouts[0].dates.dated

    @property
    def id_gap(self) -> int:
        return min(layout.vendor.id_gap for layout in self.layouts)

    def all_have(self, role: str) -> bool:
        return all(role in layout.columns for layout in self.layouts)

    def report(self, merged: int) -> ReadReport:
        """The `read` key: the rows of all the files, and the columns of the first."""
        first, more = self.reports[0], len(self.reports) - 1
        return ReadReport(
            file=first["file"] + (f" and {more:,} more" if more else ""),
            rows=self.rows,
            skipped=self.skipped + self.passed_over,
            merged=merged,
            columns=first["columns"],
        )


@cached_by_file
def read_records(paths: tuple[str, ...], request: Request, preview: bool = False) -> Records:
    """The rows of all the files. Those that cannot be read are counted, unless they are most.

    For a `preview`, only as many as it needs are read, and they have the array line-number.
    """
    if len({os.path.realpath(path) for path in paths if "\0" not in path}) < len(paths) > 1:
        raise InputError("the same file is given twice")
    reader = _Reader(request, preview)
    for path in paths:
        reader.read(path)
        if preview and reader.kept:
            break
    return reader.finish()


class _Reader:
    def __init__(self, request: Request, preview: bool) -> None:
        self._request, self._preview = request, preview
        self._records = Records(request)
        self._spans = Spans(self._records.clock)
        self._columns = _GrowingArrays()
        self._waiting: list[ParsedRows] = []
        self._values_seen: dict[str, dict[str, None]] = {}
        self._without_calls: list[str] = []
        self.kept = 0

    def read(self, path: str) -> None:
        """A file without calls is passed over: a log that was just rotated is one."""
        with open_source(path) as source:
            refuse_by_content(source)
            wanted = partial(is_title, mapped=dict(self._request.mapped))
            table = source.head.strip() and read_table(source, self._request.reading, wanted)
            try:
                if table and table.sample:
                    self._take(table)
                else:
                    self._without_calls.append(f"{source.name} has no rows")
            except QualityRecords as error:
                self._without_calls.append(str(error))

    def _take(self, table: Table) -> None:
        records, layout = self._records, find_layout(table, self._request)
        records.layouts.append(layout)
        if (layout.is_report, layout.dates.dated) != (records.intervals, records.dated):
            raise InputError(f"{table.name} is of another kind than the first file")
        records.clock.check_zone(table, layout)
        rows, keys = RowReader(table, layout, self._request, records.groups), Keys(table, layout)
        records.trunks_chosen |= rows.trunks_chosen
        records.by_trunk |= rows.by_trunk
        good, bad, fault = 0, 0, ""
        with progress("rows") as update:
            for chunk in rows.chunks():
                ROW_LIMIT.check(records.rows + rows.count, "take fewer files at a time")
                update(rows.count, table.share())
                if len(chunk.lines):
                    parsed = parse(table, layout, chunk, records.clock.timestamps)
                    parsed.values.update({} if layout.is_report else keys.of(chunk))
                    self._keep(parsed)
                    good += int(parsed.valid.sum())
                    bad += int((~parsed.valid).sum()) - parsed.totals
                    fault = fault or parsed.fault
                if bad > good + _ROWS_TO_JUDGE_BY or self._has_preview(rows.count):
                    break
        if bad > good:
            raise InputError(
                f"{fault}, and most rows fail too; see {arg('map')}. It has "
                f"{describe_columns(table)}"
            )
        records.rows += rows.count
        records.passed_over += rows.passed_over
        records.reports.append(read_report(table, rows.count))
        self._values_seen = rows.values_seen

    def _has_preview(self, rows: int) -> bool:
        enough = self.kept >= PREVIEW_ROWS and not self._records.clock.timestamps.undecided
        return self._preview and (enough or rows >= PREVIEW_LIMIT.most)

    def _keep(self, parsed: ParsedRows) -> None:
        """From the first date that reads two ways, rows wait until the files show their order."""
        self.kept += int((parsed.valid & parsed.values.get("chosen", True)).sum())
        if self._waiting or any(each and each.swap.any() for each in (parsed.start, parsed.end)):
            self._waiting.append(parsed)
        else:
            self._settle(parsed, swap=False)

    def _settle(self, parsed: ParsedRows, swap: bool) -> None:
        """Keep the valid rows of a chunk, with their times final."""
        records, values, valid, fault = self._records, parsed.values, parsed.valid, parsed.fault
        if records.intervals:
            values["start"] = self._spans.times(parsed, "start" if parsed.start else "end", swap)
            moments = parsed.start or parsed.end
            assert moments
            values["written"] = np.where(moments.zoned, 0, as_written(moments, swap))
        else:
            values["start"], values["end"] = self._spans.of(parsed, swap)
            backwards = valid & (values["end"] < values["start"])
            if backwards.any() and not fault:
                place = parsed.table.place(parsed.lines[backwards.argmax()])
                fault = f"{place}: the call ends before it starts"
            valid = valid & ~backwards
        if self._preview:
            values["line-number"] = parsed.lines
        elif records.trunks_chosen:
            # Channels are counted then, and the keys that only join calls would fill the memory.
            needs_id = parsed.layout.vendor is ANY_CALLS or values.keys() & {"continued", "leg"}
            for name in ("name0", "name1", "linked-id", "caller", *(() if needs_id else ("id",))):
                values.pop(name, None)
        records.skipped += int((~valid).sum()) - parsed.totals
        records.passed_over += parsed.totals
        records.first_fault = records.first_fault or fault
        self._columns.add(values if valid.all() else grouping.only(values, valid))

    def finish(self) -> Records:
        records = self._records
        swap = records.clock.timestamps.month_first()
        self._waiting.reverse()
        while self._waiting:
            self._settle(self._waiting.pop(), swap)
        if self._columns.size < records.skipped:
            raise InputError(f"{records.first_fault}, and most rows fail too; see {arg('map')}")
        if not self.kept:
            raise InputError(self._nothing_found())
        if not any(layout.dates.packed for layout in records.layouts):
            records.clock.timestamps.warn_if_order_unused(records.dated)
        for message in self._without_calls:
            warn(message)
        records.arrays = rows = self._columns.arrays()
        if not records.intervals:
            place_segments(rows)
            self._spans.warn_of_contradictions()
        if "chosen" in rows:
            records.arrays = rows = grouping.only(rows, rows.pop("chosen"))
        titles = {each["name"]: each["column"] for each in records.reports[0]["columns"]}
        first = records.layouts[0]
        if first.vendor is ANY_CALLS and "id" in titles and "id" not in first.mapped:
            grouping.doubt_ids(rows, titles["id"], titles.get("line"))
        if records.intervals:
            written, file = rows.pop("written"), records.report(0)["file"]
            if (times := on_24_hours(written, file, rows.get("group", 0))) is not written:
                rows["start"] = records.clock.without_zone(times, doubts.time_title(titles))
        doubts.warn_if_implausible(rows, first, titles, records.clock.local)
        records.notes = [*self._spans.notes, *filter(None, [records.clock.note(records.dated)])]
        return records

    def _nothing_found(self) -> str:
        if not (self._request.where and self._records.rows):
            return next(iter(self._without_calls), "the records have no rows")
        seen = [
            f"{title} has {listing(map(quote, list(values)[:3]))}"
            for title, values in self._values_seen.items()
            if values
        ]
        among = f" among the first {self._records.rows:,}" if self._preview else ""
        return f"no row{among} matches {arg('where')}" + (
            f"; for example, {seen[-1]}" if seen else ""
        )


class _GrowingArrays:
    """Arrays that grow chunk by chunk. Joining the chunks at the end would double the memory."""

    def __init__(self) -> None:
        self._buffers: dict[str, tuple[bytearray, np.dtype[np.generic]]] = {}
        self.size = 0

    def add(self, rows: Arrays) -> None:
        """An array that one file has and another lacks is filled with what stands for none."""
        count = len(rows["start"])
        for name in rows.keys() - self._buffers.keys():
            dtype = rows[name].dtype
            self._buffers[name] = bytearray(_absent(name, self.size, dtype)), dtype
        for name, (buffer, dtype) in self._buffers.items():
            buffer += rows[name].tobytes() if name in rows else _absent(name, count, dtype)
        self.size += count

    def arrays(self) -> Arrays:
        return {name: np.frombuffer(*each) for name, each in self._buffers.items()}


def _absent(name: str, count: int, dtype: np.dtype[np.generic]) -> bytes:
    value = NO_TRUNK if name.startswith("trunk") else True if name == "chosen" else NO_ID
    return np.full(count, value, dtype).tobytes()
