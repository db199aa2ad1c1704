"""--busy-periods of mm1, mmc and mg1."""

from typing import Annotated, NamedTuple, TypedDict

from qcalc.commands.options.queues import WaitOptions
from qcalc.commands.queues.single import SingleQueue
from qcalc.core.laws import Law
from qcalc.declare.keys import Key, Percentiles
from qcalc.declare.options import Inputs, Option
from qcalc.units import FLAG, NUMBER, PROBABILITY, TIME, Kind


class BusyPeriodOptions(Inputs):
    busy_periods: Annotated[
        bool,
        Option(
            FLAG,
            "Also give the lengths of the periods in which every server is busy, and of the "
            "idle periods between them.",
            group="Report",
        ),
    ] = False


def _key(kind: Kind, label: str, help: str) -> Key:
    return Key(kind, label, help, needs="busy_periods", since=2)


class BusyPeriods(TypedDict, total=False):
    """All but the means need unlimited room and Poisson arrivals."""

    busy_period: Annotated[float, _key(TIME, "Busy period", "mean time with every server busy")]
    idle_period: Annotated[float, _key(TIME, "Idle period", "mean time with a server free")]
    busy_period_served: Annotated[
        float, _key(NUMBER, "Served in a busy period", "mean number of services that end in one")
    ]
    busy_period_sd: Annotated[float, _key(TIME, "Busy period SD", "its standard deviation")]
    busy_period_percentiles: Annotated[Percentiles, _key(TIME, "Busy period", "")]
    served_distribution: Annotated[
        list[float],
        _key(PROBABILITY, "P(n served in a busy period)", "for a fixed, exponential or gamma law"),
    ]


class Periods(NamedTuple):
    """The keys, and notes on them. `sure` is false if an inversion could not confirm a figure."""

    keys: BusyPeriods
    notes: list[str]
    sure: bool = True


NONE = Periods({}, [])


def answer(inputs: BusyPeriodOptions) -> list[str]:
    return ["busy_period", "idle_period"] if inputs.busy_periods else []


def figures(
    inputs: WaitOptions, queue: SingleQueue, law: Law, means: tuple[float, float], last: int | None
) -> Periods:
    """What --busy-periods reports. `means` are the busy and the idle period, in service times.

    While all are busy, the servers act as one that is so many times as fast.
    """
    from qcalc.commands.options.tails import TailFigures
    from qcalc.core.laws import make_law
    from qcalc.core.queues import busy_periods, priority_times

    found: BusyPeriods = {
        "busy_period": means[0] * law.mean,
        "idle_period": means[1] * law.mean,
        "busy_period_served": means[0] * queue.servers,
    }
    if queue.sources or queue.capacity < float("inf") or not queue.load:
        return Periods(found, [])
    if queue.servers > 1:
        law = make_law(law.mean / queue.servers)
    found["busy_period_sd"] = law.mean * busy_periods.deviation(queue.load, law.scv)
    reader = TailFigures()
    if priority_times.listed_values([law]) <= priority_times.VALUE_LIMIT.most:
        length = priority_times.lifo_times(queue.load, law).response
        tails = inputs.wanted_tails("busy_period")
        found["busy_period_percentiles"] = reader.percentiles(length, "busy_period", tails)
    if last is not None and law.dist in ("det", "exp", "gamma"):
        found["served_distribution"] = busy_periods.served(queue.load, law.scv, last)
    return Periods(found, reader.notes(), reader.accuracy() == "exact")
