"""What mm1 and mmc share: their options, the steady state, the transient and the simulator."""

import math
from typing import Annotated, Any

from qcalc.commands.options.queues import (
    DISTRIBUTION,
    ArrivalOptions,
    ServiceOptions,
    WaitOptions,
)
from qcalc.commands.options.simulation import SimulationOptions
from qcalc.commands.queues import busy_periods, single
from qcalc.commands.queues.busy_periods import BusyPeriodOptions, BusyPeriods
from qcalc.commands.queues.single import OptionalLists, QueueResult, SingleQueue, WaitFigures
from qcalc.core.queues import mmc
from qcalc.core.queues.waits import Waits
from qcalc.declare.column import each
from qcalc.declare.keys import Record
from qcalc.declare.options import Inputs, Option
from qcalc.declare.wanted import wanted
from qcalc.errors import InputError
from qcalc.spelling import arg
from qcalc.units import COUNT, TIME

_MOST_PRESENT = 1e15


class CapacityAndTimeOptions(Inputs):
    """A limit on the number present, and a time other than the long run."""

    capacity: Annotated[float | None, single.capacity_option(_MOST_PRESENT)] = None
    at: Annotated[
        float | None,
        Option(
            TIME,
            "Give the state this long after the start, at any load.",
            group="Queue",
            label="Time from start",
            default="the steady state",
        ),
    ] = None
    initial: Annotated[
        int | None,
        Option(
            COUNT,
            "Customers present at the start, with --at.",
            group="Queue",
            label="Present at start",
            default="0",
            limit=_MOST_PRESENT,
        ),
    ] = None

    def assumed(self) -> dict[str, Any]:
        starts_empty = self.at is not None and self.initial is None
        return super().assumed() | ({"initial": 0} if starts_empty else {})


class MarkovianInputs(
    ArrivalOptions,
    ServiceOptions,
    CapacityAndTimeOptions,
    WaitOptions,
    BusyPeriodOptions,
    SimulationOptions,
):
    distribution: Annotated[int | None, DISTRIBUTION] = None

    def queue(self) -> SingleQueue:
        """The queue that the options describe."""
        return self._queue(1, None)

    def _queue(self, servers: float, sources: int | None) -> SingleQueue:
        service_time = self.exponential_service_time("mg1" if servers == 1 else "mdc")
        if self.load is not None and (sources or servers == math.inf):
            clash = arg("sources") if sources else arg("servers", "inf")
            raise InputError(
                f"{arg('load')} has no meaning with {clash}; give {arg('arrival_rate')}", "load"
            )
        rate, traffic = self.rate_and_traffic(service_time, servers)
        return SingleQueue(rate, service_time, traffic, servers, self.capacity or math.inf, sources)


class MarkovianResult(QueueResult, BusyPeriods):
    pass


def run(inputs: MarkovianInputs) -> MarkovianResult:
    queue = inputs.queue()
    state, method = _steady_state(inputs, queue) if inputs.at is None else _at_time(inputs, queue)
    blocking, in_queue = state.blocking, state.mean_in_queue
    lossless = inputs.at is None and not (queue.sources or blocking)
    busy = queue.traffic if lossless else min(state.busy, queue.servers)
    optional: OptionalLists = {}
    if inputs.distribution is not None:
        optional["distribution"] = state.distribution(inputs.distribution)
    if inputs.at is not None:
        optional["notes"] = ["Times are those of a customer who arrives at that moment."]
    periods = _busy_periods(inputs, queue) if inputs.busy_periods else busy_periods.NONE
    if periods.notes:
        optional["notes"] = periods.notes
    return {
        **single.means(queue, state.wait, None if lossless else busy),
        # Little's law does not give these at a moment.
        "mean_in_system": busy + in_queue,
        "mean_in_queue": in_queue,
        "blocking": blocking,
        "p_wait": state.p_wait,
        **_wait_figures(inputs, state.waits, queue.service_time),
        "p_empty": state.p_empty,
        "variance_in_system": state.variance,
        **single.rates(queue),
        **optional,
        **periods.keys,
        "method": method,
        "accuracy": "exact" if periods.sure else "approximation",
    }


def _busy_periods(inputs: MarkovianInputs, queue: SingleQueue) -> busy_periods.Periods:
    from qcalc.core.laws import make_law
    from qcalc.core.queues.busy_periods import of_chain

    chain = _model(queue)
    if inputs.at is not None:
        inputs.refuse("busy_periods", because=f"with {arg('at')}: they are long-run figures")
    if queue.servers == math.inf or queue.servers > chain.most_present:
        inputs.refuse("busy_periods", because="where the servers are never all busy")
    law = make_law(queue.service_time)
    return busy_periods.figures(inputs, queue, law, of_chain(chain), inputs.distribution)


def _wait_figures(inputs: WaitOptions, waits: Waits, time: float) -> WaitFigures:
    of_wait, of_response = waits.wait_percentile, waits.response_percentile
    figures: WaitFigures = {
        "wait_percentiles": {
            percent: time * of_wait(tail) for percent, tail in inputs.wanted_tails("wait").items()
        },
        "response_percentiles": {
            percent: time * of_response(tail)
            for percent, tail in inputs.wanted_tails("response").items()
        },
    }
    if inputs.within is not None and wanted("service_level"):
        figures["service_level"] = each(waits.within, min(inputs.within / time, 1e200))
    return figures


def _model(queue: SingleQueue) -> mmc.MMcQueue:
    return mmc.MMcQueue(queue.traffic, queue.servers, queue.capacity, queue.sources)


def _steady_state(inputs: MarkovianInputs, queue: SingleQueue) -> tuple[mmc.QueueState, str]:
    inputs.refuse("initial", because=f"without {arg('at')}")
    queue.check_stable(f"; with {arg('capacity')} or {arg('at')}, any load has an answer", inputs)
    if queue.sources:
        state = each(mmc.MMcQueue.steady_state, _model(queue))
        return state, "birth-death chain, with the arrival theorem"
    # As `steady_state` does, without making a model for each row of a sweep.
    return each(mmc.solve, queue.traffic, queue.servers, queue.capacity), "birth-death chain"


def _at_time(inputs: MarkovianInputs, queue: SingleQueue) -> tuple[mmc.QueueState, str]:
    from qcalc.core.queues import mmc_transient

    chain = _model(queue)
    initial = inputs.initial or 0
    if initial > chain.most_present:
        bound = arg("capacity") if chain.most_present == queue.capacity else arg("sources")
        raise InputError(
            f"{arg('initial', initial)} is more than {bound} {chain.most_present:.0f}", "initial"
        )
    time = (inputs.at or 0) / queue.service_time
    return each(mmc_transient.solve, chain, initial, time, inputs.distribution is not None)


def simulate(inputs: MarkovianInputs) -> Record:
    from qcalc.commands.simulation import station
    from qcalc.core.laws import make_law

    if inputs.at is not None:
        return _simulate_transient(inputs)
    queue = inputs.queue()
    service = make_law(queue.service_time)
    network = station.one_station(
        queue.arrival_rate, service, queue.servers, queue.capacity, sources=queue.sources
    )
    keys = [*station.MEANS, "p_wait", *station.OCCUPANCY]
    return station.simulate_queue(inputs, network, keys, inputs.distribution)


def _simulate_transient(inputs: MarkovianInputs) -> Record:
    """Estimate the state at one moment from many independent runs."""
    from qcalc.commands.simulation import report
    from qcalc.core.simulation import transient_queue

    queue, settings = inputs.queue(), report.settings_of(inputs)
    seed, model, service_time = settings.seeded(), _model(queue), queue.service_time
    time = (inputs.at or 0.0) / service_time
    present, runs = transient_queue.simulate(model, inputs.initial or 0, time, settings, seed)
    figures: report.Figures = {
        **transient_queue.state_estimates(model, present, service_time),
        **transient_queue.arrival_estimates(model, present, runs, service_time, inputs.within),
    }
    if inputs.distribution is not None:
        figures["distribution"] = present.distribution(inputs.distribution)
    return report.as_record(figures, seed, runs, "independent replications")


def title(inputs: MarkovianInputs, servers: float = 1, sources: int | None = None) -> str:
    """The queue in Kendall's notation."""
    room = "" if inputs.capacity in (None, math.inf) else str(inputs.capacity)
    parts = ["M", "M", "∞" if servers == math.inf else str(servers), room, str(sources or "")]
    moment = "" if inputs.at is None else ", transient"
    return f"{'/'.join(parts).rstrip('/')} queue{moment}"


def answer(inputs: MarkovianInputs) -> list[str]:
    """The keys shown first."""
    if inputs.at is None:
        return [*busy_periods.answer(inputs), *single.answer(inputs, inputs.capacity)]
    return ["mean_in_system", *([] if inputs.capacity in (None, math.inf) else ["blocking"])]
