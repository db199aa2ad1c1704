"""Exact MVA of large lattices, in CPU time of the whole process."""

import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import QCALC, Comparison, process


def line(classes: int, size: int) -> list[str]:
    """Ten stations, and `classes` classes of `size` customers each."""
    populations = ";".join([str(size)] * classes)
    options = ["--algo", "mva", "--get", "throughput"]
    return ["closed", "-N", populations, "-D", _demands(classes), *options]


def _demands(classes: int) -> str:
    rows = (
        [0.1 + (3 * k + 7 * r) % 10 / 10 + r * k / 1000 for k in range(10)] for r in range(classes)
    )
    return ";".join(",".join(f"{each:.4g}" for each in row) for row in rows)


def comparisons(folder: Path) -> Iterator[Comparison]:
    """Beside PDQ and another qcalc, where PDQ_LIBRARY and QCALC_BASELINE name them.

    The two take turns, and each time is the median of three.
    """
    words = line(3, 500)
    others: dict[str, list[str | Path]] = {}
    if library := os.environ.get("PDQ_LIBRARY"):
        script = Path(__file__).with_name("pdq_script.py")
        others["PDQ"] = [sys.executable, script, library, "500", _demands(3)]
    if python := os.environ.get("QCALC_BASELINE"):
        others["baseline"] = [python, "-P", "-m", "qcalc", *words]
    for name, other in others.items():
        runs = [(process([QCALC, *words], cpu=True), process(other, cpu=True)) for _ in range(3)]
        ours, theirs = (sorted(side)[1] for side in zip(*runs, strict=True))
        agree = math.isclose(float(ours.output), float(theirs.output))
        work = "exact MVA, 10 stations, 3 × 500"
        yield Comparison(work, ours.seconds, name, theirs.seconds, agree)
