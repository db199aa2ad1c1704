"""The event simulation beside Ciw, cimba and another qcalc, in CPU seconds of the run alone.

The other qcalc is that of the Python named by QCALC_BASELINE, or else this one uncompiled.
"""

import json
import math
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.measure import Comparison

_MILLION = 1_000_000
_SLOW_CUSTOMERS = 100_000
_ARRIVAL_RATE = 0.8
_RATES = [1.5, 1.0, 0.7]
_ROUTING = [[0.0, 0.6, 0.4], [0.3, 0.0, 0.0], [0.2, 0.0, 0.0]]

# A short run comes first, so that imports are not timed.
_TIMER = """
import json, sys, time, warnings, qcalc
warnings.simplefilter("ignore")
function, inputs, key, customers, repeats = json.loads(sys.argv[1])
seconds = []
for size in [1000] + [customers] * repeats:
    start = time.process_time()
    result = getattr(qcalc, function)(**inputs, customers=size, seed=len(seconds))
    seconds.append(time.process_time() - start)
result = result.get("simulation") or result
print(json.dumps([min(seconds[1:]), result[key], result[key + "_ci"]]))
"""


class Work(NamedTuple):
    """A function of qcalc, its inputs, and the key whose values are compared."""

    function: str
    inputs: dict[str, Any]
    key: str = "response_time"


class Timed(NamedTuple):
    """CPU seconds for a million customers, and the estimate with its half-width."""

    seconds: float
    value: float
    half: float


def _feedback(**keys: Any) -> Work:
    """Three stations, of which the second and third send some customers back to the first."""
    stations: list[dict[str, Any]] = [
        {"name": f"s{i}", "service_rate": rate, **keys}
        | {"routing": {f"s{j}": share for j, share in enumerate(row) if share}}
        for i, (rate, row) in enumerate(zip(_RATES, _ROUTING, strict=True))
    ]
    stations[0]["arrival_rate"] = _ARRIVAL_RATE
    return Work("simulate", {"model": {"stations": stations}})


def _priority(discipline: str) -> Work:
    inputs = {"arrival_rate": [0.3, 0.3, 0.2], "service_time": [1, 1, 1], "simulate": True}
    return Work("priority", inputs | {"preemptive": discipline == "preemptive"}, "wait_time")


_CENTRE = {"traffic": 100, "servers": 100, "holding_time": 180, "patience": 120, "simulate": True}
_KINDS = {
    "closed, 200 users and 4 stations": Work(
        "simulate", {"model": str(Path(__file__).parent.parent / "examples/shop.toml")}
    ),
    "processor sharing with feedback": _feedback(discipline="ps"),
    "blocking, 3 stations in a row": Work(
        "simulate",
        {
            "model": {
                "stations": [
                    {"name": "a", "service_rate": 1, "routing": {"b": 1}, "arrival_rate": 0.8}
                    | {"capacity": 10},
                    {"name": "b", "service_rate": 1, "routing": {"c": 1}}
                    | {"capacity": 2, "when_full": "block"},
                    {"name": "c", "service_rate": 1, "capacity": 2, "when_full": "block"},
                ]
            }
        },
    ),
    "3 priorities": _priority("non-preemptive"),
    "3 preemptive priorities": _priority("preemptive"),
    "impatient callers, 100 agents": Work("erlang_a", _CENTRE, "p_abandon"),
}


def _qcalc(
    work: Work, customers: int, folder: Path, python: str = sys.executable, pure: str = ""
) -> Timed:
    line = [python, "-c", _TIMER, json.dumps([*work, customers, 3])]
    environment = os.environ | {"QCALC_PURE": pure, "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(line, cwd=folder, env=environment, stdout=subprocess.PIPE, check=True)
    seconds, value, half = json.loads(done.stdout)
    return Timed(seconds * _MILLION / customers, value, half)


def _ciw() -> tuple[float, float]:
    """CPU seconds for a million customers, and their mean response time."""
    import ciw

    ciw.seed(1)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(_ARRIVAL_RATE), None, None],
        service_distributions=[ciw.dists.Exponential(rate) for rate in _RATES],
        number_of_servers=[1, 1, 1],
        routing=_ROUTING,
    )
    run = ciw.Simulation(network)
    start = time.process_time()
    run.simulate_until_max_customers(_SLOW_CUSTOMERS)
    seconds = time.process_time() - start
    total = math.fsum(each.exit_date - each.arrival_date for each in run.get_all_records())
    return seconds * _MILLION / _SLOW_CUSTOMERS, total / _SLOW_CUSTOMERS


def _cimba() -> tuple[float, float]:
    """The same. Its model is compiled by a first run, which is not timed."""
    import cimba

    from benchmarks.cimba_model import Feedback

    seconds = []
    for customers in (1000, _MILLION, _MILLION, _MILLION):
        model, window = Feedback(), cimba.Window(duration=customers / _ARRIVAL_RATE)
        start = time.process_time()
        results = cimba.Experiment(model, window=window, seed=1).run(workers=1)
        seconds.append(time.process_time() - start)
    return min(seconds[1:]), float(results[model].response_time.values.mean())


def beside_peers(folder: Path) -> Iterator[Comparison]:
    """Each side takes a turn after the other, and has the shortest time of all its turns."""
    for name, peer, customers, turns in (
        ("Ciw", _ciw, _SLOW_CUSTOMERS, 2),
        ("cimba", _cimba, _MILLION, 5),
    ):
        runs = [(_qcalc(_feedback(), _MILLION, folder), peer()) for _ in range(turns)]
        ours, (seconds, response) = min(run[0] for run in runs), min(run[1] for run in runs)
        # The peer gives no interval, so ours is widened to the length of its run.
        agree = abs(ours.value - response) < 2 * ours.half * math.sqrt(1 + _MILLION / customers)
        work = "a million simulated customers, 3 stations with feedback"
        yield Comparison(work, ours.seconds, name, seconds, agree)


def beside_baseline(folder: Path) -> Iterator[Comparison]:
    python = os.environ.get("QCALC_BASELINE")
    for kind, work in _KINDS.items():
        ours = _qcalc(work, _MILLION, folder)
        other = _qcalc(work, _SLOW_CUSTOMERS, folder, python or sys.executable, pure="1")
        agree = abs(ours.value - other.value) < 2 * math.hypot(ours.half, other.half)
        name = "the baseline" if python else "uncompiled"
        work_done = f"a million simulated customers, {kind}"
        yield Comparison(work_done, ours.seconds, name, other.seconds, agree)
