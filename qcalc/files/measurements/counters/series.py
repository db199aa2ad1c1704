"""What every reader of a link's history is given, and what it returns."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import NDArray

from qcalc.core.numerics.arrays import Floats
from qcalc.declare.reading import ColumnRead
from qcalc.files.source import ReadOptions
from qcalc.files.tables.zones import Zone
from qcalc.limits import Limit

ROWS = Limit("rows in a file of a link's history", 5_000_000)

DIRECTIONS = ("in", "out")
MAP_ROLES = ("time", "date", "in", "out", "uptime", "interface")


class Request(NamedTuple):
    """What the user said of the files. `mapped` holds the pairs of --map."""

    reading: ReadOptions
    mapped: tuple[tuple[str, str], ...] = ()
    unit: str | None = None
    interface: str | None = None


@dataclass(eq=False)
class Series:
    """The numbers of one direction as the file has them, at `times` in seconds since 1970.

    `values` are floats, or unsigned integers, which keep a counter's 64 bits; a row that is not
    `known` has none. `unit` is what the file states, if anything, and `in_cells` says that each
    cell stated its own. A row ends at its time, and lasts one step unless it has a `lengths`.
    If `on_grid`, the times are those of a query, and each value is the last one read before then.
    `zone` is that of the file's clock, if the user named it. With `only_dates`, each time is the
    end of the day that the row names.
    """

    title: str
    times: Floats
    values: NDArray[Any]
    known: NDArray[Any]
    unit: str = ""
    in_cells: bool = False
    lengths: Floats | None = None
    peaks: Floats | None = None
    uptime: Floats | None = None
    on_grid: bool = False
    zone: Zone | None = None
    only_dates: bool = False


@dataclass(eq=False)
class Export:
    """The chosen `series` of one file, by direction. Times are UTC if `zoned`, else a clock's."""

    name: str
    layout: str
    series: dict[str, Series]
    rows: int
    zoned: bool = True
    skipped: int = 0
    other_columns: list[ColumnRead] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
