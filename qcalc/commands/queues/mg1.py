"""qcalc mg1."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Annotated, Any

from qcalc.commands.options.laws import SCV_KEY, LawOptions, SamplesRead
from qcalc.commands.options.queues import DISTRIBUTION, ArrivalOptions, WaitOptions
from qcalc.commands.options.simulation import SimulationOptions
from qcalc.commands.options.tails import PercentileAccuracy, worth_computing
from qcalc.commands.queues import busy_periods, single
from qcalc.commands.queues.busy_periods import BusyPeriodOptions, BusyPeriods
from qcalc.commands.queues.single import OptionalLists, QueueResult, SingleQueue, WaitFigures
from qcalc.core.laws import Law
from qcalc.core.queues import mg1
from qcalc.declare.column import each
from qcalc.declare.command import Command, Example, Explanation
from qcalc.declare.keys import Record, percentile_key
from qcalc.declare.options import Option
from qcalc.declare.values import MAGNITUDE
from qcalc.declare.wanted import wanted
from qcalc.errors import InputError, listing
from qcalc.spelling import arg
from qcalc.units import TEXT

_DISCIPLINES = {"fifo": "", "ps": "processor sharing", "lifo-pr": "pre-emptive LIFO"}


class MG1Inputs(ArrivalOptions, LawOptions, WaitOptions, BusyPeriodOptions, SimulationOptions):
    capacity: Annotated[float | None, single.capacity_option(mg1.CAPACITY_LIMIT.most)] = None
    discipline: Annotated[
        str | None,
        Option(
            TEXT,
            "Order of service: of arrival, processor sharing, or pre-emptive LIFO.",
            group="Queue",
            choices=_DISCIPLINES,
            default="fifo",
        ),
    ] = None
    distribution: Annotated[int | None, DISTRIBUTION] = None

    @property
    def limited(self) -> bool:
        return self.capacity not in (None, math.inf)

    @property
    def fifo(self) -> bool:
        return self.discipline in (None, "fifo")

    def assumed(self) -> dict[str, Any]:
        return super().assumed() | ({} if self.discipline else {"discipline": "fifo"})

    def queue(self) -> tuple[SingleQueue, Law]:
        """The queue that the options describe, and its service law."""
        law = self.service_law()
        rate, load = self.rate_and_traffic(law.mean)
        queue = SingleQueue(rate, law.mean, load, 1, self.capacity or math.inf)
        queue.check_stable(f"; with {arg('capacity')}, any load has an answer", self)
        if load and not 1 / MAGNITUDE.most <= load <= MAGNITUDE.most:
            raise InputError(f"a load of {load:.3g} is out of range; check the units")
        return queue, law


class _LabelledFigures(WaitFigures, total=False):
    percentile_accuracy: PercentileAccuracy
    percentile_notes: list[str]


class MG1Result(QueueResult, SamplesRead, _LabelledFigures, BusyPeriods):
    scv: Annotated[float, SCV_KEY]


def run(inputs: MG1Inputs) -> MG1Result:
    queue, law = inputs.queue()
    state, method = _solve(inputs, queue, law)
    waits, unconfirmed = _wait_figures(inputs, state, law.mean)
    optional: OptionalLists = {}
    tails: _LabelledFigures = {}
    if inputs.distribution is not None:
        optional["distribution"] = state.distribution(inputs.distribution)
    if not inputs.fifo and worth_computing(inputs):
        from qcalc.commands.queues import mg1_preemptive

        tails = mg1_preemptive.figures(inputs, queue, law, inputs.discipline == "ps")
    periods = busy_periods.NONE
    if inputs.busy_periods:
        from qcalc.core.queues.busy_periods import of_one_server

        means = of_one_server(queue.traffic, state.utilization, state.p_empty)
        periods = busy_periods.figures(inputs, queue, law, means, inputs.distribution)
    if notes := [*_notes(inputs, state, unconfirmed), *periods.notes]:
        optional["notes"] = notes
    return {
        **single.means(queue, state.wait, state.utilization if inputs.limited else None),
        "blocking": state.blocking,
        "p_wait": state.p_wait,
        **waits,
        **tails,
        "p_empty": state.p_empty,
        "variance_in_system": state.variance,
        **single.rates(queue),
        "scv": law.scv,
        **optional,
        **periods.keys,
        **inputs.read_key(),
        "method": method,
        "accuracy": "exact" if periods.sure and not unconfirmed else "approximation",
    }


def _solve(inputs: MG1Inputs, queue: SingleQueue, law: Law) -> tuple[mg1.MG1State, str]:
    if not inputs.fifo:
        name = _DISCIPLINES[str(inputs.discipline)]
        shared = inputs.discipline == "ps"
        state = each(mg1.preemptive, queue.load, law, queue.capacity, shared)
        return state, f"geometric queue length under {name}"
    with_waits = inputs.wants_wait_figures()
    if not inputs.limited:
        summed = law.exponential or (not law.scv and inputs.within is None)
        inverted = ", inverted numerically" if with_waits and not summed else ""
        return each(mg1.unlimited, queue.load, law, with_waits), f"Pollaczek-Khinchine{inverted}"
    asked = bool(inputs.given("percentile", "within"))
    state = each(mg1.finite, queue.load, law, each(int, queue.capacity), with_waits or asked)
    if asked and not state.wait_law:
        mg1.WAIT_CAPACITY.check(queue.capacity, f"drop {arg('percentile')} and {arg('within')}")
    return state, "embedded Markov chain" + "; percentiles by numerical inversion" * with_waits


def _notes(inputs: MG1Inputs, state: mg1.MG1State, unconfirmed: list[str]) -> Iterator[str]:
    if state.wait == math.inf:
        yield "The service time's variance is infinite, and so is the mean wait."
    elif state.variance == math.inf:
        yield "The service time's third moment is infinite, and so is the wait's variance."
    if unconfirmed:
        yield f"{listing(unconfirmed)} may have fewer than 5 correct digits; the rest is exact."
    if inputs.fifo and inputs.wants_wait_figures() and not state.wait_law:
        yield f"Percentiles are given only up to a capacity of {mg1.WAIT_CAPACITY.most:,}."


def _wait_figures(
    inputs: MG1Inputs, state: mg1.MG1State, mean: float
) -> tuple[WaitFigures, list[str]]:
    """The figures, and the keys of any that the inversion could not confirm."""
    tails, response_tails = inputs.wanted_tails("wait"), inputs.wanted_tails("response")
    if not (law := state.wait_law):
        return {}, []
    waits = {percent: law.wait_percentile(tail) for percent, tail in tails.items()}
    responses = {percent: law.response_percentile(tail) for percent, tail in response_tails.items()}
    figures: WaitFigures = {
        "wait_percentiles": {percent: time.value * mean for percent, time in waits.items()},
        "response_percentiles": {percent: time.value * mean for percent, time in responses.items()},
    }
    unconfirmed = [
        percentile_key(stem, percent)
        for stem, found in (("wait", waits), ("response", responses))
        for percent, time in found.items()
        if not time.sure
    ]
    if inputs.within is not None and wanted("service_level"):
        figures["service_level"], sure = each(law.service_level, inputs.within / mean)
        unconfirmed += [] if sure else ["service_level"]
    return figures, unconfirmed


def title(inputs: MG1Inputs) -> str:
    name = "M/G/1/K queue" if inputs.limited else "M/G/1 queue"
    return name if inputs.fifo else f"{name} with {_DISCIPLINES[str(inputs.discipline)]}"


def explain(inputs: MG1Inputs, record: Record) -> Explanation:
    assumptions = "Poisson arrivals, one server, and independent service times of any law"
    if not inputs.fifo:
        return Explanation(
            f"{assumptions}, of which only the mean matters, except for p_wait and the "
            "percentiles. The wait is the response time less the service time.",
            "P(n) ∝ ρⁿ;  with unlimited room, W = E[S]/(1 − ρ)",
            "Kobayashi and Konheim, Queueing models for computer communications system "
            "analysis, §IV.",
        )
    formula = (
        "Wq = ρ E[S] (1 + SCV)/(2 (1 − ρ)),  with ρ = λ E[S]\n"
        "E[e^−sWq] = (1 − ρ) s/(s − λ + λ E[e^−sS])"
    )
    if inputs.limited:
        formula = (
            "π(n) P(A=0) = π(0) P(A>n−1) + Σ π(j) P(A>n−j)  over j = 1..n−1\n"
            "P(n) = π(n)/(π(0) + ρ) for n < K;  A: arrivals in one service"
        )
    return Explanation(
        f"{assumptions}, served in order of arrival. Times are those of admitted customers.",
        formula,
        "Robertazzi, Computer Networks and Systems, 3rd ed., §2.12.",
    )


def simulate(inputs: MG1Inputs) -> Record:
    from qcalc.commands.simulation import station

    queue, law = inputs.queue()
    discipline = inputs.discipline or "fifo"
    network = station.one_station(queue.arrival_rate, law, 1, queue.capacity, discipline=discipline)
    return station.simulate_queue(
        inputs, network, [*station.MEANS, "p_wait", *station.OCCUPANCY], inputs.distribution
    )


COMMAND = Command(
    "mg1",
    inputs=MG1Inputs,
    result=MG1Result,
    run=run,
    by_column=True,
    monotone=["capacity"],
    simulate=simulate,
    title=title,
    answer=lambda inputs: [*busy_periods.answer(inputs), *single.answer(inputs, inputs.capacity)],
    description="""
        Poisson arrivals queue for one server whose service times follow any law: a mean and a
        shape, a packet mix on a link, or measured samples. Gives means, percentiles and the
        queue-length distribution, and with --capacity the loss, at any load.
    """,
    explain=explain,
    examples=[
        Example("Packets of one size", "mg1 -a 700/s --link-rate 10Mbps --packet-size 1500B"),
        Example("A link with a packet mix", "mg1 -a 3000/s --link-rate 10Mbps --packet-size imix"),
        Example("A heavy tail", "mg1 --load 70% -s 20ms --dist lognormal --scv 4 -p 99.9"),
        Example("Measured times", "mg1 -a 40/s --samples examples/service-times.csv -w 50ms"),
        Example("Loss in a finite buffer", "mg1 --load 95% -s 1ms --dist det --capacity 32"),
    ],
)
