"""Sweeps and batches, in CPU time of the whole process, beside another qcalc.

That is the qcalc of the Python named by QCALC_BASELINE, or else this one uncompiled. The speed of a
shared machine drifts, so the other does its work in ten parts, with a whole run of ours after each.
Its time is their sum less nine start-ups, and ours is the mean of the ten runs.
"""

import csv
import math
import os
import shutil
import statistics
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks.measure import QCALC, Comparison, Run, process
from benchmarks.peers import loads

_PARTS = 10
_MG1_SWEEPS = {
    "gamma service": "--service-time 1ms --scv 2",
    "gamma service, `--get wait_time`": "--service-time 1ms --scv 2 --get wait_time",
    "lognormal service": "--service-time 1ms --dist lognormal --scv 4",
    "hyperexponential service": "--service-time 1ms --dist hyperexp --scv 4",
    "fixed service": "--service-time 1ms --dist det",
    "a packet mix": "--link-rate 10Mbps --packet-size imix",
}


def _same(one: str, other: str) -> bool:
    try:
        return math.isclose(float(one), float(other), rel_tol=1e-6, abs_tol=1e-15)
    except ValueError:
        return one == other


def _agree(ours: str, parts: list[str]) -> bool:
    """Whether our rows have the numbers of their `parts`, to six digits, in the columns of both."""
    others = [row for part in parts for row in csv.DictReader(part.splitlines())]
    return all(
        one[key] == other[key] or _same(one[key], other[key])
        for one, other in zip(csv.DictReader(ours.splitlines()), others, strict=True)
        for key in one.keys() & other.keys() - {"method"}
    )


def _in_turn(work: str, line: str, rows: Callable[[range], str], whole: range) -> Comparison:
    """`rows` gives the option that asks for some of the `whole` of the rows."""
    python = os.environ.get("QCALC_BASELINE")
    uncompiled = [shutil.which("env") or "env", "QCALC_PURE=1", sys.executable]
    other = [*([python] if python else uncompiled), "-P", "-m", "qcalc"]

    def run(program: list[str], some: range) -> Run:
        return process([*program, *line.split(), rows(some), "--format=csv"], cpu=True)

    size = math.ceil(len(whole) / _PARTS)
    ours, theirs, start_ups = [], [], []
    for start in range(0, len(whole), size):
        theirs.append(run(other, whole[start : start + size]))
        start_ups.append(run(other, whole[-1:]).seconds)
        ours.append(run([QCALC], whole))
    return Comparison(
        work,
        statistics.mean(each.seconds for each in ours),
        "baseline" if python else "uncompiled",
        sum(each.seconds for each in theirs) - sum(start_ups[1:]),
        _agree(ours[0].output, [each.output for each in theirs]),
    )


def _loads_in(steps: int, some: range) -> str:
    return f"--load={some[0] / steps}..{some[-1] / steps}..{1 / steps}"


def beside_baseline(folder: Path) -> Iterator[Comparison]:
    traffic, table = list(loads(200_000)), folder / "traffic.csv"

    def batch(some: range) -> str:
        table.write_text("traffic\n" + "".join(f"{traffic[at]!r}\n" for at in some))
        return f"--batch={table}"

    work = "200,000 Erlang B sizings, CSV to CSV"
    yield _in_turn(work, "erlang-b -b 1%", batch, range(len(traffic)))
    work = "`mm1`, a sweep of 100,000 points"
    yield _in_turn(work, "mm1 -s 1ms", partial(_loads_in, 100_000), range(100_000))
    for law, options in _MG1_SWEEPS.items():
        work = f"`mg1`, a sweep of 999 points, {law}"
        yield _in_turn(work, f"mg1 {options}", partial(_loads_in, 1000), range(1, 1000))
