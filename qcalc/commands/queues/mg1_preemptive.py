"""mg1's percentiles under processor sharing and pre-emptive LIFO."""

import math
from typing import Any

from qcalc.commands.options.queues import WaitOptions
from qcalc.commands.options.tails import TailFigures, requested
from qcalc.commands.queues.single import SingleQueue
from qcalc.core.laws import Law
from qcalc.core.queues import priority_times, sharing_times
from qcalc.core.queues.priority_times import LEAST_LOAD, Times
from qcalc.errors import InputError
from qcalc.spelling import arg


def figures(inputs: WaitOptions, queue: SingleQueue, law: Law, shared: bool) -> Any:
    """The keys of --percentile and --within, and notes on them.

    Where they are not known they are left out, or refused if they were asked for.
    """
    try:
        times, exact = _times(queue.load, law, queue.capacity, shared)
    except InputError:
        if requested(inputs):
            raise
        return {}
    reader = TailFigures()
    found = reader.of_queue(times, inputs) | {"percentile_accuracy": reader.accuracy(exact)}
    notes = reader.notes(exact)
    if not exact:
        notes.append("Percentiles are approximate here; check them by simulation.")
    return found | ({"percentile_notes": notes} if notes else {})


def _times(load: float, law: Law, capacity: float, shared: bool) -> tuple[Times, bool]:
    """The distributions, and whether they are exact."""
    way_out = f"ask for none; {arg('simulate')} still gives p50, p95 and p99"
    load = max(load, LEAST_LOAD)
    if shared and law.exponential:
        states = sharing_times.states(load, capacity)
        if capacity < math.inf or states <= sharing_times.STATE_LIMIT.most:
            sharing_times.STATE_LIMIT.check(states, way_out)
            return sharing_times.exponential(load, law.mean, capacity), True
    if capacity < math.inf:
        raise InputError(
            f"with {arg('capacity')}, percentiles are known only in order of arrival, and for "
            f"exponential times that share the processor; {way_out}",
            "capacity",
        )
    if not shared:
        priority_times.VALUE_LIMIT.check(priority_times.listed_values([law]), way_out)
        return priority_times.lifo_times(load, law), True
    if law.dist == "det":
        return sharing_times.fixed(load, law.mean), True
    return sharing_times.approximate(load, law), False
