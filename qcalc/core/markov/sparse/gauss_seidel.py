"""The steady state of a chain that forgets its start quickly, by Gauss-Seidel sweeps.

A sweep sets the flow out of each state to the flow into it. Nothing is subtracted, so a rare state
keeps as many digits as a likely one, and every test here is relative to each state's own flow.

Flows that have stopped changing may still be wrong, if parts of the chain seldom meet. So a
disturbed copy is swept beside them, and they are accepted only if the two come together again.

Reference: Stewart, Introduction to the Numerical Solution of Markov Chains, 1994.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import count

import numpy as np
from scipy import sparse

from qcalc.core.markov.sparse.aggregation import aggregation
from qcalc.core.markov.sparse.linear import Step, Sweeps
from qcalc.core.numerics.arrays import Floats
from qcalc.core.numerics.rates import Rates, totals
from qcalc.errors import InputError
from qcalc.progress import progress

_SWEEPS_PER_ROUND = 16
_ROUGH = 1e-2  # the largest relative change of a flow in a round, when the copy is made
_SETTLED = 1e-12  # the largest relative change of a flow in the last round
_RETURNED = 1e-8  # the largest relative difference that may remain of the disturbance
_SMALLEST_FLOW = 1e-280  # flows below this share of the total count as 0
# The disturbance raises every flow to this, so that it shows a part which underflow has cut off.
_LEAST_DISTURBED_FLOW = 1e-260


def gauss_seidel_steady_state(rates: Rates, most_sweeps: int) -> tuple[Floats, str] | None:
    """The steady-state probabilities, each to ten digits, and the method's name.

    `rates` is sparse, with one closed class and a rate out of every state. Returns None as soon as
    it is clear that `most_sweeps` are too few, or if the result fails its check.
    """
    leaving = totals(rates)
    probabilities = rates.data / np.repeat(leaving, np.diff(rates.indptr))
    jumps = sparse.csr_array((probabilities, rates.indices, rates.indptr), shape=rates.shape)
    aggregate, sweeps = aggregation(jumps, _SMALLEST_FLOW / 1e10), Sweeps(jumps.T)
    del jumps, probabilities
    flows, method = None, "Gauss-Seidel with aggregation"
    if aggregate:
        with suppress(InputError):  # raised if the rates between blocks underflow
            flows = _checked_flows(sweeps, aggregate, most_sweeps)
    # The weights of the blocks cannot be trusted if they rest on flows that have underflowed.
    if flows is None or flows.min() < _SMALLEST_FLOW:
        flows, method = _checked_flows(sweeps, np.asarray, most_sweeps), "Gauss-Seidel"
    if flows is None:
        return None
    times = flows / leaving
    return times / times.sum(), method


def _checked_flows(sweeps: Sweeps, prepare: Step, most_sweeps: int) -> Floats | None:
    """The flow out of each state, or None. `prepare` gives the flows that a round sweeps."""
    most_rounds, rounds = most_sweeps // _SWEEPS_PER_ROUND, count(1)
    with progress("sweeps") as update, np.errstate(all="ignore"):

        def after_round(pair: Floats) -> Floats:
            pair = np.column_stack([prepare(flows) for flows in pair.T])
            for _ in range(_SWEEPS_PER_ROUND):
                sweeps.forward_pair(pair)
            update(next(rounds) * _SWEEPS_PER_ROUND, None)
            for flows in pair.T:
                flows /= flows.sum()
            return pair

        def change(before: Floats, after: Floats) -> float:
            return _gap(before[:, 0], after[:, 0])

        def unsettled(before: Floats, after: Floats) -> float:
            return max(_gap(after[:, 0], after[:, 1]) * _SETTLED / _RETURNED, change(before, after))

        pair = np.column_stack([_first_flows(sweeps)] * 2)
        if not _converge(after_round, pair, change, _ROUGH, most_rounds):
            return None
        pair[:, 1] = _disturbed(pair[:, 0])
        settled = _converge(after_round, pair, unsettled, _SETTLED, most_rounds)
        return pair[:, 0] if settled else None


def _first_flows(sweeps: Sweeps) -> Floats:
    """The flows on the way out from state 0, in which rare states are rare already."""
    flows, source = np.zeros(sweeps.size), 1.0 * (np.arange(sweeps.size) == 0)
    sweeps.forward(flows, source)
    sweeps.backward(flows, source)
    return np.asarray(flows / flows.sum())


def _disturbed(flows: Floats) -> Floats:
    factors = 0.1 + np.linspace(0, 1, len(flows)) + np.random.default_rng(0).random(len(flows))
    return np.asarray(np.maximum(flows, _LEAST_DISTURBED_FLOW) * factors)


def _gap(flows: Floats, others: Floats) -> float:
    """The largest relative difference of a flow, as a logarithm; infinite if any is NaN."""
    ratios = (flows + _SMALLEST_FLOW) / (others + _SMALLEST_FLOW)
    gap = float(np.log(np.maximum(ratios.max(), 1 / ratios.min())))
    return math.inf if math.isnan(gap) else gap


def _converge(
    after_round: Step,
    flows: Floats,
    measure: Callable[[Floats, Floats], float],
    enough: float,
    most_rounds: int,
) -> bool:
    """Make rounds until the `measure` of the flows before and after one is down to `enough`.

    `flows` changes in place. Returns false once the recent rate of fall shows that `most_rounds`
    will not settle them.
    """
    trial = max(most_rounds // 8, 4)
    gaps: list[float] = []
    for left in reversed(range(most_rounds)):
        after = after_round(flows)
        gaps.append(gap := measure(flows, after))
        flows[:] = after
        del after  # a large chain has no memory to spare
        if gap <= enough:
            return True
        if not math.isfinite(gap):
            return False
        # While rare flows are out by a large factor, the gap says little about the rate.
        if len(gaps) > (trial if gap < 1 else 2 * trial):
            shrink = min(gap / gaps[-4], 1) ** (1 / 3)
            if gap * shrink ** (2 * left) > _SETTLED:
                return False
    return False
