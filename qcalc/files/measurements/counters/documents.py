"""Reads the exports that are no tables: those of MRTG, RRDtool, Prometheus and vnStat.

Each function takes the whole text. Anything out of shape raises one of `DAMAGE`.
"""

import html
import json
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from qcalc.core.numerics.arrays import Floats
from qcalc.errors import InputError, quote
from qcalc.files.measurements.counters.choice import Offer, direction_of, offer
from qcalc.files.measurements.counters.series import Series

DAMAGE = (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError)

_INTERFACE_LABELS = ("ifName", "device", "interface")
# The finest first. Version 1 has the plural names.
_VNSTAT_TABLES = {"fiveminute": 300, "hour": 3600, "hours": 3600, "day": 86_400, "days": 86_400}


class Found(NamedTuple):
    """A series that a document has, and whether its times are UTC."""

    offer: Offer
    series: Series
    zoned: bool = True
    skipped: int = 0
    note: str = ""


def _numbers(text: str, width: int, first_line: int) -> Floats:
    """Lines of `width` numbers each."""
    lines = text.split("\n")
    if not text.strip():
        raise ValueError("it has no rows")
    try:
        rows: Floats = np.loadtxt(lines, ndmin=2, comments=None)
        if rows.shape[1] == width:
            return rows
    except ValueError:
        pass
    for number, line in enumerate(lines, first_line):
        if line.split() and not re.fullmatch(rf"(\s*(-?nan|[-+\d.e]+)\b){{{width}}}\s*", line):
            raise ValueError(f"line {number} is not {width} numbers")
    raise ValueError("a number cannot be read")


def _columns(titles: Sequence[str], times: Floats, rows: Floats) -> list[Found]:
    return [
        Found(offer(title, at + 1), Series(title, times, values, ~np.isnan(values)))
        for at, (title, values) in enumerate(zip(titles, rows.T, strict=True))
    ]


def mrtg(text: str) -> list[Found]:
    """Line 1 has counters. Then, newest first: time, mean in and out, and maximum in and out."""
    rows = _numbers(text.lstrip().partition("\n")[2], 5, 2)
    rows = rows[np.unique(rows[:, 0], return_index=True)[1]]
    spacings = np.diff(rows[:, 0])
    if not len(spacings):
        raise ValueError("it has only one row")
    lengths = np.append(spacings[0], spacings)  # a row goes back to the stamp below it
    unused = int(rows[:, 1:].any(axis=1).argmax())
    rows, lengths = rows[unused:], lengths[unused:]
    note = f"The oldest {unused:,} rows are the zeros that fill a new log, and were left out."
    known = np.ones(len(rows), bool)
    return [
        Found(
            Offer(way, way, at + 1),
            Series(way, rows[:, 0], rows[:, at], known, lengths=lengths, peaks=rows[:, at + 2]),
            skipped=unused,
            note=note if unused else "",
        )
        for at, way in ((1, "in"), (2, "out"))
    ]


def rrdtool_fetch(text: str) -> list[Found]:
    """The names of the sources, then lines of 'time: value value', in the locale's decimals."""
    header, _, body = text.lstrip().partition("\n")
    body = body.replace(":", " ").replace(",", ".").replace("(ind)", "")
    rows = _numbers(body, len(header.split()) + 1, 2)
    return _columns(header.split(), rows[:, 0], rows[:, 1:])


def xport_xml(text: str) -> list[Found]:
    """Rows of <v>, with a <t> only after --showtime."""
    meta = dict(re.findall(r"<(start|end|step)>\s*(\d+)\s*<", text))
    titles = re.findall(r"<entry(?:/>|>([^<]*)</entry>)", text)
    if "</xport>" not in text:
        raise ValueError("it has no end")
    cells = re.findall(r"<(?:t|v\d*)>([^<]*)<", text)
    values = np.array([float(cell.replace(",", ".")) for cell in cells])
    rows = values.reshape(text.count("<row>"), len(titles) + ("<t>" in text))
    return _xport(meta, [html.unescape(title).strip() for title in titles], rows)


def xport_json(text: str) -> list[Found]:
    """Rows as arrays, with a quoted time first only after --showtime."""
    document = json.loads(text)
    titles = [title.strip() for title in document["meta"]["legend"]]
    return _xport(document["meta"], titles, np.array(document["data"], float))


def _xport(meta: dict[str, Any], titles: list[str], rows: Floats) -> list[Found]:
    if rows.shape[1] > len(titles):
        times, rows = rows[:, 0], rows[:, 1:]
    else:
        times = (int(meta["start"]) + int(meta["step"]) * np.arange(len(rows))).astype(float)
    # rrdtool 1.5.0 to 1.7.0 stamp a row with its start, so the last is one step short of `end`.
    if times[-1] + int(meta["step"]) == int(meta.get("end", 0)):
        times = times + int(meta["step"])
    return _columns(titles, times, rows)


def prometheus(text: str) -> list[Found]:
    """The answer to query_range. A series is called by its metric and the labels that tell it."""
    document = json.loads(text)
    if isinstance(document, list):  # promtool prints the series alone
        document = {"resultType": "matrix", "result": document}
    if document.get("status") == "error":
        raise InputError(f"it holds an error, not data: {quote(document.get('error'))}")
    data = document.get("data", document)
    if data["resultType"] != "matrix":
        raise InputError("it holds one instant; ask /api/v1/query_range for a history")
    metrics = [each["metric"] for each in data["result"]]
    labels = dict.fromkeys(label for each in metrics for label in each if label != "__name__")
    telling = [
        label
        for label in labels
        if label in _INTERFACE_LABELS or len({each.get(label) for each in metrics}) > 1
    ]
    found = []
    for number, (metric, result) in enumerate(zip(metrics, data["result"], strict=True), 1):
        name = metric.get("__name__", "")
        pairs = ",".join(f"{label}={metric[label]}" for label in telling if label in metric)
        title = f"{name}{{{pairs}}}" if pairs else name
        way = direction_of(name) or direction_of(metric.get("direction", ""))
        times = np.array([pair[0] for pair in result["values"]], float)
        cells = [str(pair[1]) for pair in result["values"]]
        whole = all(cell.isdecimal() and int(cell) < 2**64 for cell in cells)
        values = np.array([*map(int, cells)], np.uint64) if whole else np.array(cells, float)
        series = Series(title, times, values, np.isfinite(values), on_grid=True)
        found.append(Found(Offer(title, way, number, offer(name).is_traffic), series))
    return found


def vnstat(text: str) -> list[Found]:
    """The finest table of each interface: bytes in buckets, or KiB in version 1."""
    document = json.loads(text)
    unit = "KiB" if str(document["jsonversion"]) == "1" else "B"
    found = []
    for interface in document["interfaces"]:
        tables = interface["traffic"]
        if not (table := next((name for name in _VNSTAT_TABLES if tables.get(name)), "")):
            continue
        length, entries, updated = _VNSTAT_TABLES[table], tables[table], interface.get("updated")
        zoned = all("timestamp" in each for each in (*entries, updated or entries[0]))
        starts = np.array([_vnstat_time(each, zoned, table == "hours") for each in entries])
        ends = starts + length
        if length == 86_400:  # a day has 23 or 25 hours when the clocks change
            for following in (np.roll(starts, 1), np.roll(starts, -1)):  # either may be first
                ends = np.where(np.abs(following - ends) <= 3600, following, ends)
        # The last bucket is still being filled.
        known = ends <= (_vnstat_time(updated, zoned, False) if updated else np.inf)
        name = interface.get("name") or interface["id"]
        for way, key in (("in", "rx"), ("out", "tx")):
            values = np.array([each[key] for each in entries], float)
            series = Series(f"{name} {key}", ends, values, known, unit, lengths=ends - starts)
            note = f"Of vnStat's tables, the finest was read: {table}."
            found.append(Found(Offer(series.title, way), series, zoned, note=note))
    if not found:
        raise InputError(
            "it has no traffic by five minutes, hours or days; export all of vnStat's JSON"
        )
    return found


def _vnstat_time(entry: dict[str, Any], zoned: bool, hour_is_id: bool) -> float:
    if zoned:
        return float(entry["timestamp"])
    date, time = entry["date"], {"hour": entry["id"]} if hour_is_id else entry.get("time", {})
    hour, minute = time.get("hour", 0), time.get("minute", time.get("minutes", 0))
    return datetime(date["year"], date["month"], date["day"], hour, minute, tzinfo=UTC).timestamp()
