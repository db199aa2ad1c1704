"""The compiled loop of exact MVA, for any number of classes at stations of fixed speed.

The populations are visited in lexicographic order, with one class, the axis, varying slowest. The
populations that share a count of that class form a slab. Only one slab is held: a cell's mean
queues are those with one fewer of the axis until the cell is overwritten, and the cells with one
fewer of any other class lie earlier in the slab. The classes are summed in the same order whichever
is the axis, so that a point of a sweep has the digits of a single run.

Cells that differ only in class 0 form a line, and only that class looks back within it. So the
other classes each go through a run of cells in one loop, which has less to set up for each cell.
"""

from qcalc.compiled import cython
from qcalc.compiled.c import Doubles, Int64s, check_signals, log

RUN = 32  # cells


def climb(
    demands: Doubles,
    unloaded: Doubles,
    tops: Int64s,
    axis: cython.Py_ssize_t,
    first: cython.longlong,
    last: cython.longlong,
    slab: Doubles,
    ends: Doubles,
    work: Doubles,
    counts: Int64s,
) -> None:
    """Advance `slab` through the counts `first` to `last` of the class `axis`, in place.

    `demands` is class by station, flat; `unloaded` is each class's cycle time with nobody else;
    `tops` is each class's population, with 0 for the axis. `slab` is cell by station, flat, with
    class 0 varying fastest. `ends` carries ln G up to the axis, and receives ln G, the throughputs
    at the last cell, and that cell's earlier queues: 2 + classes + stations numbers. `work` has
    room for each station in each of `RUN` cells, and `counts` has room for 2 × classes numbers.
    """
    classes: cython.Py_ssize_t = len(unloaded)
    longest: cython.Py_ssize_t = RUN
    stations: cython.Py_ssize_t = len(work) // longest
    line: cython.Py_ssize_t = tops[0] + 1
    cells: cython.Py_ssize_t = 1
    r: cython.Py_ssize_t
    k: cython.Py_ssize_t
    cell: cython.Py_ssize_t
    start: cython.Py_ssize_t
    place: cython.Py_ssize_t  # of the run in its line
    run: cython.Py_ssize_t
    at: cython.Py_ssize_t
    row: cython.Py_ssize_t
    back: cython.Py_ssize_t
    below: cython.Py_ssize_t
    own: cython.Py_ssize_t
    full: cython.Py_ssize_t
    highest: cython.Py_ssize_t  # the last class that has customers in this line, or else 0
    count: cython.longlong
    visited: cython.Py_ssize_t = 0
    present: float
    rate: float = 0.0
    for r in range(classes):
        counts[classes + r] = 0 if r == axis else cells * stations  # the way back to one fewer
        cells *= tops[r] + 1
    for count in range(first, last + 1):
        for r in range(classes):
            counts[r] = 0
        counts[axis] = count
        start = place = 0
        while start < cells:
            run, highest = min(longest, line - place), classes - 1
            while highest and not counts[highest]:
                highest -= 1
            for at in range(run * stations):
                work[at] = 0.0
            for r in range(highest, 0, -1):
                if counts[r]:
                    back, own, present = counts[classes + r], r * stations, counts[r]
                    for cell in range(run):
                        below, at = (start + cell) * stations - back, cell * stations
                        rate = present / _cycle(unloaded[r], demands, own, slab, below, stations)
                        _add(rate, demands, own, slab, below, work, at, work, at, stations)
                    ends[2 + r] = rate
            back = counts[classes]
            for cell in range(run):
                row, at = (start + cell) * stations, cell * stations
                if start + cell == cells - 1:
                    for k in range(stations):
                        ends[2 + classes + k] = slab[row + k]
                present = place + cell if axis else count
                below, rate = row, 0.0
                if present:
                    below = row - back
                    rate = present / _cycle(unloaded[0], demands, 0, slab, below, stations)
                _add(rate, demands, 0, slab, below, work, at, slab, row, stations)
                # G(n) = G(n − 1ᵣ)/X(r | n), on the path that fills class 0, then 1, and so on.
                if present and not highest:
                    ends[0] = ends[1] = ends[0] - log(rate)
            ends[2] = rate
            start, place = start + run, place + run
            visited += 1
            if not visited & 0xFFF:
                check_signals()
            if place < line:
                continue
            # The end of a line is on that path if every class before the highest is full.
            full = 1
            while full < highest and (full == axis or counts[full] == tops[full]):
                full += 1
            if full == highest:
                ends[1] = (ends[0] if highest <= axis else ends[1]) - log(ends[2 + highest])
                if highest <= axis:
                    ends[0] = ends[1]
            place = 0
            for r in range(1, classes):
                if r != axis:
                    if counts[r] < tops[r]:
                        counts[r] += 1
                        break
                    counts[r] = 0


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _cycle(
    unloaded: float,
    demands: Doubles,
    own: cython.Py_ssize_t,
    slab: Doubles,
    below: cython.Py_ssize_t,
    stations: cython.Py_ssize_t,
) -> float:
    """The cycle time of the class whose demands are at `own`, if it finds the queues `below`."""
    # Two sums, so that each addition need not wait for the one before.
    even: float = unloaded
    odd: float = 0.0
    k: cython.Py_ssize_t
    for k in range(0, stations - 1, 2):
        even += demands[own + k] * slab[below + k]
        odd += demands[own + k + 1] * slab[below + k + 1]
    if stations & 1:
        even += demands[own + stations - 1] * slab[below + stations - 1]
    return even + odd


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _add(
    rate: float,
    demands: Doubles,
    own: cython.Py_ssize_t,
    slab: Doubles,
    below: cython.Py_ssize_t,
    work: Doubles,
    at: cython.Py_ssize_t,
    sums: Doubles,
    to: cython.Py_ssize_t,
    stations: cython.Py_ssize_t,
) -> cython.void:
    """Put into `sums` the queues in `work` and those of that class, whose throughput is `rate`."""
    # Taking stations in pairs lets the compiler use vector instructions.
    k: cython.Py_ssize_t
    for k in range(0, stations - 1, 2):
        even: float = work[at + k] + rate * (demands[own + k] * (1 + slab[below + k]))
        odd: float = work[at + k + 1] + rate * (demands[own + k + 1] * (1 + slab[below + k + 1]))
        sums[to + k], sums[to + k + 1] = even, odd
    if stations & 1:
        k = stations - 1
        sums[to + k] = work[at + k] + rate * (demands[own + k] * (1 + slab[below + k]))
