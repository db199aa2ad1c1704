"""Builds and solves the Markov chain of a multi-rate link with trunk reservation."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from qcalc.core.numerics.arrays import Floats, Ints
from qcalc.core.teletraffic.multirate import CallClass
from qcalc.errors import InputError
from qcalc.interrupts import killed_by_ctrl_c
from qcalc.spelling import arg

_SHIFT = 1e-6  # of the slowest rate at which a call ends
_STEPS = 60


def occupancy(classes: Sequence[CallClass], capacity: int) -> tuple[Ints, Floats]:
    """The units in use in each state, and its steady-state probability. Every class must fit."""
    kinds = sorted({(each.size, each.holding_time) for each in classes})
    if not kinds:
        return np.zeros(1, dtype=np.int64), np.ones(1)
    room = capacity - min(each.reserve for each in classes)
    sizes = np.array([size for size, _ in kinds])
    calls = _states(sizes, room)
    used, longest = calls @ sizes, max(holding for _, holding in kinds)
    sources, targets, rates = [], [], []
    for at, kind in enumerate(kinds):
        # Adding a call keeps the states' order, so those with room pair off with those with a call.
        fewer, more = np.flatnonzero(used + kind[0] <= room), np.flatnonzero(calls[:, at])
        offered = sum(
            each.traffic * (used[fewer] + each.width <= capacity)
            for each in classes
            if (each.size, each.holding_time) == kind
        )
        sources += [fewer, more]
        targets += [more, fewer]
        rates += [offered * (longest / kind[1]), calls[more, at] * (longest / kind[1])]
    moves = np.concatenate(sources), np.concatenate(targets), np.concatenate(rates)
    return used, _steady_state(*moves, len(used))


def _states(sizes: Ints, room: int) -> Ints:
    """All numbers of calls of each size that fit in `room` units, in dictionary order."""
    calls = np.zeros((1, 0), dtype=np.int64)
    for at, size in enumerate(sizes):
        choices = (room - calls @ sizes[:at]) // size + 1
        added = np.arange(choices.sum()) - np.repeat(np.cumsum(choices) - choices, choices)
        calls = np.column_stack([np.repeat(calls, choices, axis=0), added])
    return calls


def _steady_state(sources: Ints, targets: Ints, rates: Floats, count: int) -> Floats:
    """Inverse iteration from the empty link, until every probability has settled.

    The shifted generator is an M-matrix, so elimination without pivoting adds only positive terms
    off the diagonal, and rare states keep their digits.
    """
    states = np.arange(count)
    values = np.concatenate([-rates, np.bincount(sources, rates, count) + _SHIFT])
    places = np.concatenate([targets, states]), np.concatenate([sources, states])
    with killed_by_ctrl_c():
        factors = splu(
            csc_array((values, places), shape=(count, count)),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
    law: Floats = np.eye(1, count)[0]
    for _ in range(_STEPS):
        before, law = law, factors.solve(law)
        law /= law.sum()
        if np.all(np.abs(law - before) <= 1e-12 * law + 1e-290 + 1e-30 * (law < before)):
            return law
    raise InputError(f"the Markov chain did not converge; use {arg('algo', 'roberts')}")
