"""The structure of a chain: which states reach which, its period, and whether it is reversible.

Every function takes a rate matrix with a zero diagonal, dense or sparse.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qcalc.core.numerics.arrays import Floats, Indices
from qcalc.core.numerics.rates import Rates, arcs, from_arcs

Mask = NDArray[np.bool_]

_REVERSIBLE_TOLERANCE = 1e-9
_BALANCE_TOLERANCE = 1e-13


class Classes(NamedTuple):
    """The closed classes of a chain, of which there are `closed`.

    `label[i]` is the class of state i, or −1 if the state is transient. Classes are numbered from
    0, in the order of their first states.
    """

    label: Indices
    closed: int

    @property
    def irreducible(self) -> bool:
        return self.closed == 1 and self.label.min() == 0


def classify(rates: Rates) -> Classes:
    """Find the closed classes: the sets of states that reach each other and no other state."""
    if isinstance(rates, np.ndarray):
        reach = _reachability(rates)
        component = (reach & reach.T).argmax(axis=1)
    else:
        from scipy.sparse.csgraph import connected_components

        count, component = connected_components(rates, connection="strong")
        if count == 1:
            return Classes(np.zeros(len(component), int), 1)
    sources, targets, _ = arcs(rates)
    has_exit = np.zeros(len(component), dtype=bool)
    has_exit[component[sources[component[sources] != component[targets]]]] = True
    recurrent = ~has_exit[component]
    _, first, members = np.unique(component[recurrent], return_index=True, return_inverse=True)
    label = np.full(len(component), -1)
    label[recurrent] = np.argsort(np.argsort(first))[members]
    return Classes(label, len(first))


def _reachability(rates: Rates) -> Mask:
    """Entry (i, j) is true if state i can reach state j."""
    reach = (rates > 0) | np.eye(len(rates), dtype=bool)
    for _ in range(len(rates).bit_length()):
        paths = reach.astype(np.float32)
        reach = paths @ paths > 0
    return np.asarray(reach)


def distances(rates: Rates, starts: Indices) -> Indices:
    """The fewest transitions from any of the states `starts` to each state; −1 if unreachable."""
    if not isinstance(rates, np.ndarray):
        from scipy.sparse.csgraph import dijkstra

        distance = dijkstra(rates, indices=starts, unweighted=True, min_only=True)
        return np.where(np.isfinite(distance), distance, -1).astype(np.intp)
    found, jumps = np.full(len(rates), -1), 0
    while len(starts):
        found[starts] = jumps
        starts = np.flatnonzero(rates[starts].any(axis=0) & (found < 0))
        jumps += 1
    return found


def reaching(rates: Rates, ends: Indices) -> Mask:
    """For each state, whether it can reach one of the states `ends`."""
    sources, targets, values = arcs(rates)
    return distances(from_arcs(rates.shape[0], targets, sources, values), ends) >= 0


def period(rates: Rates) -> int:
    """The period of an irreducible discrete-time chain in which no step stays in the same state."""
    distance = distances(rates, np.array([0]))
    sources, targets, _ = arcs(rates)
    return int(np.gcd.reduce(distance[sources] + 1 - distance[targets])) or 1


def is_reversible(rates: Rates) -> bool:
    """Whether an irreducible chain is reversible, to a relative 1e-9.

    By Kolmogorov's criterion, the rates round every cycle must have the same product in both
    directions. That is tested on the cycles of a spanning tree, in logarithms, so it needs no
    steady state, whose small terms may have underflowed.

    Reference: Robertazzi, Computer Networks and Systems, 3rd ed., §2.4.
    """
    return _log_weights(rates, _REVERSIBLE_TOLERANCE) is not None


def detailed_balance(rates: Rates) -> Floats | None:
    """The steady state of an irreducible chain, from π(i) q(i, j) = π(j) q(j, i).

    Returns None unless the chain is reversible to within rounding error.
    """
    if (log_weights := _log_weights(rates, _BALANCE_TOLERANCE)) is None:
        return None
    weights = np.exp(log_weights - log_weights.max())
    return np.asarray(weights / weights.sum())


def _log_weights(rates: Rates, tolerance: float) -> Floats | None:
    """ln π(state)/π(0) by detailed balance, or None if some pair of arcs breaks it."""
    size = rates.shape[0]
    sources, targets, values = arcs(rates)
    there, back = (
        sources.astype(np.int64) * size + targets,
        targets.astype(np.int64) * size + sources,
    )
    order, mirrored = np.argsort(there), np.argsort(back)
    if not np.array_equal(there[order], back[mirrored]):
        return None
    log_ratios = np.empty(len(values))
    log_ratios[order] = np.log(values[order]) - np.log(values[mirrored])
    distance = distances(rates, np.array([0]))
    outward = np.flatnonzero(distance[targets] == distance[sources] + 1)
    tree_arcs = outward[np.unique(targets[outward], return_index=True)[1]]
    parent, log_weight = np.zeros(size, dtype=int), np.zeros(size)
    parent[targets[tree_arcs]], log_weight[targets[tree_arcs]] = (
        sources[tree_arcs],
        log_ratios[tree_arcs],
    )
    abs_log_sum = abs(log_weight)
    while parent.any():  # sums each path to the root, in steps that double
        log_weight, abs_log_sum, parent = (
            log_weight + log_weight[parent],
            abs_log_sum + abs_log_sum[parent],
            parent[parent],
        )
    gaps = abs(log_weight[targets] - log_weight[sources] - log_ratios)
    # Rounding grows with the logarithms that were added along a state's path.
    return log_weight if (gaps <= tolerance + 4e-15 * abs_log_sum[sources]).all() else None
