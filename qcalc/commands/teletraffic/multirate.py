"""qcalc multirate."""

import math
from collections.abc import Callable, Sequence
from typing import Annotated, ClassVar, NamedTuple, NotRequired, TypedDict

from qcalc.commands.options.lists import common_length, spread
from qcalc.commands.teletraffic import options
from qcalc.core.teletraffic import multirate, multirate_chain
from qcalc.core.teletraffic.multirate import UNIT_LIMIT, CallClass, ClassBlocking
from qcalc.declare.command import Command, Example, Explanation
from qcalc.declare.keys import Accuracy, Answer, Key
from qcalc.declare.options import Inputs, Option
from qcalc.declare.roles import Role
from qcalc.errors import warn
from qcalc.spelling import arg
from qcalc.units import COUNT, NUMBER, PROBABILITY, TEXT, TIME, TRAFFIC

_MAY_NOT_BE_LEAST = "One unit fewer misses a target, but not every smaller capacity was tried."


class MultirateInputs(Inputs):
    always_seconds: ClassVar[bool] = True

    traffic: Annotated[
        tuple[float, ...] | None,
        Option(
            TRAFFIC,
            "Offered traffic of each class, in calls and not in units.",
            group="Traffic",
            label="Offered traffic",
            short="-t",
            shape="list",
            limit=UNIT_LIMIT.most,
        ),
    ] = None
    mix: Annotated[tuple[float, ...] | None, options.MIX] = None
    size: Annotated[
        tuple[int, ...],
        Option(
            COUNT,
            "Bandwidth units that a call of each class takes.",
            group="Traffic",
            short="-s",
            shape="list",
            ge=1,
            limit=UNIT_LIMIT.most,
        ),
    ]
    capacity: Annotated[
        int | None,
        Option(
            COUNT,
            "Bandwidth units of the link.",
            group="Sizing",
            short="-n",
            aliases=["--servers"],
            limit=UNIT_LIMIT.most,
        ),
    ] = None
    reserve: Annotated[
        tuple[int, ...] | None,
        Option(
            COUNT,
            "Units that a call of each class must leave free for the others.",
            group="Sizing",
            shape="list",
            limit=UNIT_LIMIT.most,
        ),
    ] = None
    blocking: Annotated[
        tuple[float, ...] | None,
        Option(
            PROBABILITY,
            "Share of each class's calls that may be lost.",
            group="Sizing",
            short="-b",
            aliases=["--gos"],
            shape="list",
            target=True,
            gt=0,
            lt=1,
        ),
    ] = None
    holding_time: Annotated[
        tuple[float, ...] | None,
        Option(
            TIME,
            "Mean holding time of each class. Only the ratios matter, and only with reservation.",
            group="Traffic",
            shape="list",
            default="all equal",
            gt=0,
            role=Role.MAPPED_ONLY,
        ),
    ] = None
    algo: Annotated[
        str | None,
        Option(
            TEXT,
            "With reservation: the Markov chain (exact), Roberts' approximation, or the chain if "
            "quick (auto).",
            group="Sizing",
            choices=["auto", "exact", "roberts"],
            default="auto",
        ),
    ] = None

    def unknown(self) -> str:
        given = (self.traffic, self.capacity, self.blocking)
        return options.left_out(*given, arg("blocking"), "capacity")


class CallClassResult(TypedDict):
    name: str
    size: Annotated[int, Key(COUNT, "Size")]
    traffic: Annotated[float, Key(TRAFFIC, "Offered")]
    carried_traffic: Annotated[float, Key(TRAFFIC, "Carried")]
    blocking: Annotated[float, Key(PROBABILITY, "Blocking", "share of calls refused", bar=True)]
    blocking_one_fewer: NotRequired[
        Annotated[
            float, Key(PROBABILITY, "With one unit fewer", "the blocking with one unit fewer")
        ]
    ]


class MultirateResult(Answer):
    capacity: Annotated[int, Key(COUNT, "Capacity", "in bandwidth units")]
    blocking: Annotated[float, Key(PROBABILITY, "Overall blocking", "of all calls together")]
    total_traffic: Annotated[float, Key(TRAFFIC, "Total offered", "of all classes together")]
    offered_units: Annotated[float, Key(NUMBER, "Offered units", "traffic × size, summed")]
    carried_units: Annotated[float, Key(NUMBER, "Carried units", "mean number in use")]
    utilization: float
    classes: list[CallClassResult]
    notes: NotRequired[list[str]]


class _Solution(NamedTuple):
    classes: list[CallClass]
    capacity: int
    surely_least: bool = True
    solver: Callable[[Sequence[CallClass], int], list[ClassBlocking]] = multirate.solve


def _classes(inputs: MultirateInputs) -> list[CallClass]:
    """The classes; if their traffic was left out, with 1 E in all."""
    names = ("traffic", "mix", "size", "reserve", "blocking", "holding_time")
    count = common_length({name: getattr(inputs, name) for name in names}, "classes")
    multirate.CLASS_LIMIT.check(count)
    if inputs.traffic:
        inputs.refuse("mix", because=f"with {arg('traffic')}")
        traffic = list(spread(inputs.traffic, count))
    else:
        traffic = options.shares_of(spread(inputs.mix or (1.0,), count))
    if inputs.reserve is None:
        inputs.refuse("holding_time", because=f"without {arg('reserve')}")
    if inputs.algo == "roberts":
        inputs.refuse("holding_time", because=f"with {arg('algo', 'roberts')}")
    holding = spread(inputs.holding_time or (1.0,), count)
    multirate_chain.HOLDING_LIMIT.check(max(holding) / min(holding))
    sizes, reserves = spread(inputs.size, count), spread(inputs.reserve or (0,), count)
    return list(map(CallClass, traffic, sizes, reserves, holding))


def _by_recursion(inputs: MultirateInputs) -> _Solution:
    """The classes and capacity, solved for the one that was left out."""
    unknown, classes = inputs.unknown(), _classes(inputs)
    capacity, targets = inputs.capacity or 0, spread(inputs.blocking or (), len(classes))
    if unknown == "servers":
        return _Solution(classes, *multirate.capacity_for(classes, targets))
    if unknown == "traffic":
        classes = multirate.scaled(classes, multirate.traffic_for(classes, capacity, targets))
    return _Solution(classes, capacity)


def _by_chain(inputs: MultirateInputs, rough: _Solution) -> _Solution | None:
    """The chain's answer, searched for from the `rough` one; None if it is too large for auto."""
    classes, capacity, unknown = rough.classes, rough.capacity, inputs.unknown()
    targets, insist = spread(inputs.blocking or (), len(classes)), inputs.algo == "exact"
    if not multirate_chain.affordable(classes, capacity, unknown, insist):
        return None
    surely_least = True
    if unknown == "servers":
        capacity, surely_least = multirate_chain.capacity_for(classes, targets, capacity, insist)
        if rough.surely_least and not surely_least:
            # As a warning, since a note would move the columns of CSV.
            warn(
                "one unit fewer misses a target, but a still smaller capacity may meet them all; "
                f"{arg('algo', 'exact')} tries every one"
            )
            surely_least = True
    elif unknown == "traffic":
        classes = multirate.scaled(classes, multirate_chain.traffic_for(classes, capacity, targets))
    return _Solution(classes, capacity, surely_least, multirate_chain.solve)


def _solve(inputs: MultirateInputs) -> tuple[_Solution, str, Accuracy]:
    """The solution, with its method and accuracy."""
    rough, roberts = _by_recursion(inputs), "Roberts' recursion for trunk reservation"
    if not _has_reservation(rough.classes):
        return rough, "Kaufman-Roberts recursion", "exact"
    if inputs.algo == "roberts":
        return rough, roberts, "approximation"
    if len({(each.size, each.holding_time) for each in rough.classes if each.traffic}) == 1:
        return rough, "birth-death chain of the calls in progress", "exact"
    if found := _by_chain(inputs, rough):
        return found, "Markov chain of the calls in progress", "exact"
    ignored = f", which ignores {arg('holding_time')}" if inputs.holding_time else ""
    warn(
        f"the Markov chain is too large, so this is Roberts' approximation{ignored}; the blocking "
        f"of a protected class can be many times too low, so check it with {arg('algo', 'exact')} "
        "or on a smaller link"
    )
    return rough, f"{roberts}, since the Markov chain is too large", "approximation"


def _has_reservation(classes: Sequence[CallClass]) -> bool:
    """The same reserve for every class only makes the link smaller."""
    return len({each.reserve for each in classes if each.traffic}) > 1


def run(inputs: MultirateInputs) -> MultirateResult:
    (classes, capacity, surely_least, solver), method, accuracy = _solve(inputs)
    if _has_reservation(classes) and not inputs.holding_time:
        method += "; all classes are taken to have the same mean holding time"
    shares = solver(classes, capacity)
    rows: list[CallClassResult] = [
        {
            "name": f"c{number}",
            "size": each.size,
            "traffic": each.traffic,
            "carried_traffic": each.traffic * share.carried,
            "blocking": share.lost,
        }
        for number, (each, share) in enumerate(zip(classes, shares, strict=True), 1)
    ]
    if inputs.capacity is None and capacity:
        for row, share in zip(rows, solver(classes, capacity - 1), strict=True):
            row["blocking_one_fewer"] = share.lost
    total = math.fsum(each.traffic for each in classes)
    lost = math.fsum(row["traffic"] * row["blocking"] for row in rows)
    carried = min(math.fsum(row["carried_traffic"] * row["size"] for row in rows), float(capacity))
    result: MultirateResult = {
        "capacity": capacity,
        "blocking": lost / total if total else 0.0,
        "total_traffic": total,
        "offered_units": math.fsum(each.traffic * each.size for each in classes),
        "carried_units": carried,
        "utilization": carried / capacity if capacity else 0.0,
        "classes": rows,
        "method": method,
        "accuracy": accuracy,
    }
    if not surely_least:
        result["notes"] = [_MAY_NOT_BE_LEAST]
    return result


def answer(inputs: MultirateInputs) -> list[str]:
    headline_keys = {
        "traffic": "total_traffic",
        "servers": "capacity",
        "target": "classes.*.blocking",
    }
    return [headline_keys[inputs.unknown()]]


COMMAND = Command(
    "multirate",
    inputs=MultirateInputs,
    result=MultirateResult,
    run=run,
    title="Multi-rate loss: calls of several sizes share a link",
    answer=answer,
    description="""
        Give the size of each class's calls and two of traffic, capacity and blocking, and get
        the third. Wide calls are blocked more often than narrow ones; --reserve evens that out,
        or protects a class. Sizes and capacity are whole numbers of any one unit, such as kbit/s.
    """,
    explain=Explanation(
        assumptions="""Poisson calls of each class, and no queue. Without reservation, any
            holding-time distributions. With it, exponential ones, of equal means unless they are
            given; the recursion is then Roberts' approximation, and the Markov chain of the calls
            of each size in progress is exact.""",
        formula=(
            "j·q(j) = Σ aₖbₖ·q(j − bₖ)  over the classes k with j ≤ C − rₖ\n"
            "Bₖ = Σ q(j) over j > C − rₖ − bₖ, divided by Σ q(j) over j = 0..C\n"
            "for aₖ erlangs of size bₖ with reserve rₖ, on a capacity of C"
        ),
        reference="Kaufman, Blocking in a shared resource environment, 1981; Roberts, 1981, 1983.",
    ),
    examples=[
        Example("Voice and video on 120 units", "multirate -t 60,6 --size 1,6 --capacity 120"),
        Example("Capacity for a target per class", "multirate -t 60,6 -s 1,6 --blocking 1%,5%"),
        Example("Equal blocking by reservation", "multirate -t 60,6 -s 1,6 -n 120 --reserve 5,0"),
    ],
)
