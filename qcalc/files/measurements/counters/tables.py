"""Finds the time, the traffic and the interfaces in a table, and reads them."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qcalc.core.numerics.arrays import Floats
from qcalc.errors import InputError, quote, warn
from qcalc.files.measurements.counters.cells import CellReader, Cells
from qcalc.files.measurements.counters.choice import Offer, choose, direction_of, distinct, offer
from qcalc.files.measurements.counters.layouts import Layout
from qcalc.files.measurements.counters.measures import rate_unit_in
from qcalc.files.measurements.counters.series import DIRECTIONS, Export, Request, Series
from qcalc.files.measurements.traces.clock import DAY, MILLISECOND, TraceClock
from qcalc.files.source import ReadOptions, Source
from qcalc.files.tables.columns import column_named, describe_columns, find_column, take, titled
from qcalc.files.tables.table import Table, read_table
from qcalc.files.tables.timestamps import SECOND, Timestamps
from qcalc.files.tables.titles import ROLES, squeezed
from qcalc.files.tables.twelve_hours import on_24_hours
from qcalc.files.tables.zones import Zone
from qcalc.spelling import arg

EPOCHS = (5e8, 41e8)

_TIME_TITLES = (*ROLES["time"].titles, "clock", "unixtime", "date", "day")
_UPTIME = re.compile(r"(sys|system)?uptime(instance|0|ticks|seconds|s)?")
_NAMES_A_SERIES = re.compile(
    r"(interface|iface|if|port|host|device|series|link|circuit|metric|item|site|router|node"
    r"|sensor|instance|agent)(name|id|index|descr|alias)?|name|oid|direction"
)
_NUMERIC = re.compile(r"(?i)[-+−]?[.,]?\d|counter\d\d:|-?nan$")
_CHUNK = 1 << 15


class _Columns(NamedTuple):
    """The places of the columns that are not traffic. `keys` tell one interface from another."""

    time: int
    date: int | None
    uptime: int | None
    keys: list[int]


def read_export(
    source: Source, head: str, layout: Layout, request: Request, report: Callable[[int], None]
) -> Export:
    """The chosen series of a table that begins with `head`."""
    mapped = dict(request.mapped)
    table = read_table(source, request.reading, lambda title: _is_title(title, mapped))
    if not table.sample:
        raise InputError(f"{table.name} has no rows")
    columns = _find_columns(table, layout, mapped)
    # In a table with a row for each series and time, --map may name series and not columns.
    of_series = {
        way: mapped.pop(way)
        for way in DIRECTIONS
        if way in mapped and columns.keys and find_column(table, mapped[way]) is None
    }
    traffic = _traffic_columns(table, layout, columns, mapped, request.interface)
    numbers = [*traffic.values(), *([] if columns.uptime is None else [columns.uptime])]
    texts = [*columns.keys, *([] if columns.date is None else [columns.time, columns.date])]
    reader = CellReader(table, columns.time, numbers, texts)
    cells = reader.read(report)
    count = len(cells[columns.time].values)
    export = Export(table.name, layout.name, {}, count + reader.skipped, skipped=reader.skipped)
    export.other_columns = list(table.taken.values())
    groups = _groups(cells, columns.keys)
    chosen = _chosen_rows(table, list(groups), traffic, of_series, request.interface)
    by_utc = bool(layout.utc_column and re.search(layout.utc_column, table.title(columns.time)))
    reading = request.reading._replace(file_timezone="UTC") if by_utc else request.reading
    times: dict[str, Floats] = {}
    zone = Zone(reading.file_timezone, "file_timezone") if reading.file_timezone else None
    for way, (key, at) in chosen.items():
        rows = groups[key]
        if key not in times:
            times[key], export.zoned, only_dates = _times(table, columns, cells, rows, reading)
            export.skipped += int(np.isnan(times[key]).sum())
        dated = slice(None) if np.isfinite(times[key]).all() else np.isfinite(times[key])
        values, known, unit = cells[at]
        export.series[way] = series = Series(
            f"{key} {table.title(at) or at + 1}".strip(),
            times[key][dated],
            values[rows][dated],
            known[rows][dated],
            unit or _stated_unit(table, at, layout, head),
            in_cells=bool(unit),
            zone=zone,
            only_dates=only_dates,
        )
        if columns.uptime is not None:
            uptime = cells[columns.uptime]
            series.uptime = np.where(uptime.known, uptime.values, np.nan)[rows][dated]
    return export


def _is_title(title: str, mapped: Mapping[str, str]) -> bool:
    known = {*_TIME_TITLES, *map(squeezed, mapped.values())} - {""}
    return squeezed(title) in known or bool(len(title) < 40 and direction_of(title))


def _find_columns(table: Table, layout: Layout, mapped: Mapping[str, str]) -> _Columns:
    def named(role: str) -> int | None:
        return column_named(table, mapped[role], arg("map", role)) if role in mapped else None

    def matching(pattern: re.Pattern[str]) -> list[int]:
        return [at for at, title in enumerate(table.header) if pattern.fullmatch(squeezed(title))]

    time, date, uptime, key = map(named, ("time", "date", "uptime", "interface"))
    if time is None:
        time = _time_column(table, layout)
    if date is None and not Timestamps().read(table.first(time)).dated.any():
        date = titled(table, ROLES["date"].titles)
    if uptime is None:
        uptime = next(iter(matching(_UPTIME)), None)
    keys = matching(_NAMES_A_SERIES) if key is None else [key]
    keys = [at for at in keys if at not in (time, date)]
    for role, at in (("time", time), ("date", date), ("uptime", uptime), ("interface", keys)):
        if at is not None and at != []:
            take(table, role, at)
    return _Columns(time, None if date == time else date, uptime, keys)


def _time_column(table: Table, layout: Layout) -> int:
    for at, title in enumerate(table.header if layout.utc_column else ()):
        if re.search(layout.utc_column, title):
            return at
    if (found := titled(table, _TIME_TITLES)) is not None:
        return found
    for at in range(table.width):
        moments = Timestamps().read(table.first(at))
        if 2 * (moments.valid & moments.dated).sum() > len(table.sample):
            return at
    raise InputError(
        f"{table.name} has no column of dates and times; it has {describe_columns(table)}, so "
        f"name one with {arg('map', 'time=COLUMN')}"
    )


def _traffic_columns(
    table: Table, layout: Layout, columns: _Columns, mapped: dict[str, str], interface: str | None
) -> dict[str, int]:
    others = {columns.time, columns.date, columns.uptime, *columns.keys}
    if named := [way for way in DIRECTIONS if way in mapped]:
        if interface is not None and not columns.keys:
            raise InputError(f"{arg('interface')} has no effect, as {arg('map')} names the columns")
        chosen = distinct({way: column_named(table, mapped[way], arg("map", way)) for way in named})
        if used := others & set(chosen.values()):
            name = table.column_name(used.pop() or 0)
            raise InputError(f"{arg('map')}: {name} is the time, uptime or interface, not traffic")
        return chosen
    places = [
        at
        for at in range(table.width)
        if at not in others
        and re.search(layout.columns, table.title(at))
        and (direction_of(table.title(at)) or any(map(_NUMERIC.match, table.first(at))))
    ]
    offers = [offer(table.title(at), at + 1) for at in places]
    found = choose(table.name, offers, {}, None if columns.keys else interface)
    return {way: places[at] for way, at in found.items()}


def _groups(cells: Mapping[int, Cells], keys: list[int]) -> dict[str, Any]:
    """The rows of each interface, by its name."""
    if not keys:
        return {"": slice(None)}
    rows: dict[tuple[str, ...], list[int]] = {}
    for row, key in enumerate(zip(*(cells[at].values.tolist() for at in keys), strict=True)):
        rows.setdefault(key, []).append(row)
    named: dict[str, list[int]] = {}
    for key, each in rows.items():
        named.setdefault(" ".join(" ".join(key).split()), []).extend(each)
    return {name: np.sort(each) for name, each in named.items()}


def _chosen_rows(
    table: Table,
    keys: list[str],
    traffic: Mapping[str, int],
    mapped: Mapping[str, str],
    interface: str | None,
) -> dict[str, tuple[str, int]]:
    """The group of rows, and the column, of each direction."""
    if keys == [""]:
        return {way: ("", at) for way, at in traffic.items()}
    (way, at), *more = traffic.items()
    if more or way == "out" or direction_of(table.title(at)):
        offers = [Offer(key, "in") for key in keys]
        key = keys[choose(table.name, offers, mapped, interface).popitem()[1]]
        return {way: (key, at) for way, at in traffic.items()}
    found = choose(table.name, [offer(key) for key in keys], mapped, interface)
    return {way: (keys[place], at) for way, place in found.items()}


def _stated_unit(table: Table, at: int, layout: Layout, head: str) -> str:
    """The bit rate that --map, the title or the layout gives to a column's bare numbers."""
    label = re.search(layout.unit_mark, head, re.MULTILINE) if layout.unit_mark else None
    return (
        rate_unit_in(table.units[at])
        or rate_unit_in(table.title(at))
        or (rate_unit_in(label[1]) if label else "")
        or (layout.unit if re.search(layout.columns, table.title(at)) else "")
    )


def _times(
    table: Table, columns: _Columns, cells: Mapping[int, Cells], rows: Any, reading: ReadOptions
) -> tuple[Floats, bool, bool]:
    """Seconds since 1970, or NaN; whether they are UTC; and whether the rows have only dates."""
    stamps, only_dates = cells[columns.time].values[rows], False
    if stamps.dtype != object:
        if reading.file_timezone:
            raise InputError(f"{arg('file_timezone')} has no effect, as {table.name} is in UTC")
        times, zoned = np.where(stamps > 1e11, stamps / 1000, stamps), True
        times[(times < EPOCHS[0]) | (times > EPOCHS[1])] = np.nan
    else:
        if columns.date is not None:
            pairs = zip(cells[columns.date].values[rows], stamps, strict=True)
            stamps = np.array([f"{date.strip()} {time.strip()}" for date, time in pairs], object)
        first = Timestamps().read(stamps[: len(table.sample)].tolist())
        # A workbook, which has no delimiter, holds a date as its midnight.
        only_dates = not (first.timed if table.delimiter else first.time % DAY).any()
        times, zoned = _from_text(table.name, stamps, reading, only_dates)
    if (bad := np.isnan(times)).any():
        column = f"{table.name}: {table.column_name(columns.time)}"
        like = f", such as {quote(stamps[bad.argmax()])}" if stamps.dtype == object else ""
        if 2 * bad.sum() > len(bad):
            raise InputError(
                f"{column} has cells that are no date and time{like}; name the right column with "
                f"{arg('map', 'time=COLUMN')}, and any column of dates with date=COLUMN"
            )
        warn(f"{column}: {bad.sum():,} rows without a date and time were left out{like}")
    return times, zoned, only_dates


def _from_text(
    file: str, stamps: NDArray[Any], reading: ReadOptions, only_dates: bool
) -> tuple[Floats, bool]:
    clock, pieces = TraceClock(file, reading), []
    valid = np.ones(len(stamps), bool)
    clock.dated = True
    for first in range(0, len(stamps), _CHUNK):
        part = stamps[first : first + _CHUNK]
        times, fits = clock.times(part.tolist())
        valid[first : first + _CHUNK] = fits
        if fits.any():
            pieces.append(times if fits.all() else clock.times(part[fits].tolist())[0])
            clock.accept()
    seconds = np.full(len(stamps), np.nan)
    if pieces:
        written = np.concatenate(pieces)
        if only_dates:
            written += DAY  # a row with only a date ends when that day does
        elif not clock.zoned:
            whole = written // MILLISECOND
            if (moved := on_24_hours(whole, file)) is not whole:
                written = moved * MILLISECOND
        seconds[valid] = clock.settle(written) // 1000 / (SECOND // 1000)
    return seconds, clock.zoned or bool(reading.file_timezone)
