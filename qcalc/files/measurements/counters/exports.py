"""Opens each file of a link's history, and hands it to the reader of its layout."""

import io
from collections.abc import Callable
from contextlib import suppress

from qcalc.errors import InputError, muted, warn
from qcalc.files.measurements.counters.choice import choose
from qcalc.files.measurements.counters.documents import DAMAGE
from qcalc.files.measurements.counters.layouts import Layout, layout_of
from qcalc.files.measurements.counters.series import DIRECTIONS, ROWS, Export, Request
from qcalc.files.measurements.counters.tables import EPOCHS, read_export
from qcalc.files.measurements.traces.capture import capture_format
from qcalc.files.source import Source, as_text, cached_by_file, open_source
from qcalc.files.tables.zones import Zone
from qcalc.limits import Limit
from qcalc.progress import progress
from qcalc.spelling import arg

FILES = Limit("files in a link's history", 1000)
DOCUMENT_SIZE = Limit("characters in an export of MRTG, rrdtool, Prometheus or vnStat", 100_000_000)

_CHARACTERS_TO_TELL_BY = 4000


@cached_by_file
def read_exports(paths: tuple[str, ...], request: Request) -> list[Export]:
    """The chosen series of each file."""
    FILES.check(len(paths), "join them first")
    exports = []
    with progress("rows") as update:
        for path in paths:
            with open_source(path) as source:
                exports.append(_read(source, request, update))
    return exports


def _read(source: Source, request: Request, update: Callable[[int, float | None], None]) -> Export:
    if capture_format(source):
        raise InputError(f"{source.name} is a packet capture, which qcalc trace reads")
    head = _head(source, request.reading.encoding)
    layout = layout_of(source.name, head)
    if layout.parse:
        return _read_document(source, layout, request)
    return read_export(source, head, layout, request, lambda rows: update(rows, source.share()))


def _head(source: Source, encoding: str | None) -> str:
    # Whatever is amiss with the encoding is reported when the file is read.
    with suppress(InputError, UnicodeError), muted():
        text = as_text(source._replace(stream=io.BytesIO(source.head)), encoding)
        return text.read(_CHARACTERS_TO_TELL_BY)
    return source.head[:4].decode("latin-1")


def _read_document(source: Source, layout: Layout, request: Request) -> Export:
    assert layout.parse
    name, reading, mapped = source.name, request.reading, dict(request.mapped)
    text = as_text(source, reading.encoding).read(int(DOCUMENT_SIZE.most) + 1)
    DOCUMENT_SIZE.check(len(text), "export a shorter time, or fewer series")
    try:
        found = layout.parse(text.replace("\xa0", " "))
    except InputError as error:
        raise InputError(f"{name} ({layout.name}): {error}") from None
    except DAMAGE as error:
        why = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:100]
        raise InputError(f"{name} ({layout.name}) is cut short or damaged: {why}") from None
    places = choose(name, [each.offer for each in found], mapped, request.interface)
    chosen = {way: found[at] for way, at in places.items()}
    first = next(iter(chosen.values()))
    for each in chosen.values():
        series = each.series
        ROWS.check(len(series.times), "take a part of the history")
        if not ((series.times >= EPOCHS[0]) & (series.times <= EPOCHS[1])).all():
            raise InputError(f"{name} ({layout.name}) has a time outside the years 1986 to 2099")
        series.unit = series.unit or layout.unit
        if reading.file_timezone and not each.zoned:
            series.zone = Zone(reading.file_timezone, "file_timezone")
            series.times = series.zone.universal_seconds(series.times)
    unused = [
        key for key in ("decimal", "sheet", "delimiter", "date_order") if getattr(reading, key)
    ]
    unused += ["file_timezone"] if reading.file_timezone and first.zoned else []
    others = [arg("map", role) for role in mapped if role not in DIRECTIONS]
    for option in [*map(arg, unused), *others]:
        warn(f"{option} has no effect on {name} ({layout.name})")
    return Export(
        name,
        layout.name,
        {way: each.series for way, each in chosen.items()},
        rows=max(len(each.series.times) for each in chosen.values()) + first.skipped,
        zoned=first.zoned or bool(reading.file_timezone),
        skipped=first.skipped,
        notes=[first.note] if first.note else [],
    )
