"""python -m benchmarks [PART...]: prints the tables of docs/benchmarks.md.

Exits with 1 if two answers disagree.
"""

import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks import captures, chains, events, lattice, peers, startup, tables
from benchmarks.growth import growth
from benchmarks.measure import Comparison, Run
from qcalc.output.numbers import show
from qcalc.units import TIME

PARTS: dict[str, Callable[[Path], Iterator[Comparison]]] = {
    "startup": startup.comparisons,
    "staffing": peers.staffing,
    "tables": tables.beside_baseline,
    "erlang-b": peers.erlang_b,
    "mva": peers.mva,
    "lattice": lattice.comparisons,
    "simulation": peers.simulation,
    "feedback": events.beside_peers,
    "events": events.beside_baseline,
    "chains": chains.comparisons,
    "records": peers.call_records,
    "history": peers.link_history,
    "captures": captures.comparisons,
}


def _time(seconds: float) -> str:
    return show(seconds, TIME, 3, True)


def _cost(run: Run) -> str:
    return f"{_time(run.seconds)}, {run.megabytes:.0f} MB"


def _row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def _ratio(each: Comparison) -> str:
    if each.peer >= 2 * each.ours:
        times = each.peer / each.ours
        return f"{times:.{int(times < 20)}f} × as fast"
    return f"{each.ours / each.peer:.2f} × the time"


def _compare(names: list[str], folder: Path) -> bool:
    """Print a row for each comparison, and say whether all the answers agree."""
    _row("work", "qcalc", "beside", "ratio")
    _row(*["---"] * 4)
    all_agree = True
    for name in names:
        try:
            for each in PARTS[name](folder):
                peer = f"{each.peer_name}, {_time(each.peer)}"
                _row(each.work, _time(each.ours), peer, _ratio(each))
                if not each.agree:
                    print(f"the answers disagree: {each.work}", file=sys.stderr)
                    all_agree = False
        except ModuleNotFoundError as error:
            sys.exit(f"{name} needs {error.name}: pip install '.[peers]'")
    return all_agree


def main(names: list[str]) -> bool:
    if unknown := set(names) - {*PARTS, "growth"}:
        sys.exit(f"there is no part {unknown.pop()}; there are {', '.join(PARTS)} and growth")
    with tempfile.TemporaryDirectory() as folder:
        if "growth" in names:
            _row("work", "size", "at that size", "at ten times the size")
            _row(*["---"] * 4)
            for each in growth(Path(folder)):
                _row(each.work, f"{each.size:,}", _cost(each.usual), _cost(each.tenfold))
            print()
        compared = [name for name in names if name in PARTS]
        return not compared or _compare(compared, Path(folder))


if __name__ == "__main__":
    sys.exit(0 if main(sys.argv[1:] or ["growth", *PARTS]) else 1)
