"""First-passage equations of a large set of states, with small values as precise as large ones.

A = I − P has an inverse with no negative entry. So if x leaves a residual of at most δ x in every
state, and A v ≥ x/2, then the error of x is at most 2 δ v in every state. This bound is computed. A
solution that misses it is precise only relative to its largest value, and its `method` says so.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np

from qcalc.core.markov.sparse import linear
from qcalc.core.numerics.arrays import Floats, Indices
from qcalc.core.numerics.rates import Rates, arcs, totals
from qcalc.errors import InputError

SMALL_VALUES_WARNING = "; values below 1e-12 of the largest may have no right digit"

_PRECISION = 5e-11
# Past this, rounding could fake the test that A v ≥ x/2.
_MOST_CONDITION = 1e14
# Values below this share of the largest count as 0.
_SMALLEST_SHARE = 1e-280
_ROUNDS = 8
# Matrix entries that Gauss-Seidel sweeps may visit.
_SWEEP_WORK = 3e9

# A solver with the arguments of Krylov.solve: right side, relative tolerance, each state's scale.
Inverse = Callable[[Floats, float, Floats | float], Floats]


class SparsePassage:
    """Solves with A = diag(total rate out) − rates, for sparse `rates`.

    `exits[i]` is the rate from state i out of the set. Every state must be able to reach an exit.
    """

    def __init__(self, rates: Rates, exits: Floats) -> None:
        self._rates, self._exits, self._leaving = rates, exits, totals(rates) + exits
        self._matrix = linear.jump_matrix(rates, self._leaving)
        self._methods = linear.methods(self._matrix)
        self._small_values_unsure = False

    @property
    def method(self) -> str:
        return self._methods[0] + SMALL_VALUES_WARNING * self._small_values_unsure

    def solve(self, given: Floats, transposed: bool) -> Floats:
        """The x with A x = `given`, or if `transposed` with x A = `given`. No entry is negative.

        Raises `InputError` if no solver passes the residual check.
        """
        if (x := self.precise(given, transposed)) is not None:
            return x
        self._small_values_unsure = True
        while self._methods:
            if (x := self._scaled(self._to_absolute_precision, given, transposed)) is not None:
                return x
            del self._methods[0]
        raise linear.too_stiff(len(given))

    def precise(self, given: Floats, transposed: bool, guess: Floats | float = 0) -> Floats | None:
        """As `solve`, but None unless every value is proved to have ten correct digits.

        If `transposed`, a `guess` at x saves work. Its values must be nearly right, or too low.
        """
        flows = guess * self._leaving / (given.max() or 1)
        refined = partial(self._to_relative_precision, guess=flows)
        with suppress(InputError):  # raised if rounding makes the matrix singular
            return self._scaled(refined, given, transposed)
        return None

    def _scaled(
        self, solve: Callable[[Floats, bool], Floats | None], given: Floats, transposed: bool
    ) -> Floats | None:
        """Call `solve` on the jump chain, with a right side whose largest entry is 1."""
        given = given if transposed else given / self._leaving
        if not (scale := given.max()):
            return np.zeros(len(given))
        with np.errstate(all="ignore"):
            if (x := solve(given / scale, not transposed)) is None:
                return None
        return np.asarray(x * scale / self._leaving if transposed else x * scale)

    @cached_property
    def _factors(self) -> Any:
        return linear.factor(self._matrix)

    def _system(self, backward: bool) -> tuple[Any, Inverse]:
        """The matrix, I − P if `backward` and else its transpose, and a solver for it."""
        matrix = self._matrix.T.tocsr() if backward else self._matrix
        if self._methods[0] == linear.KRYLOV:
            return matrix, linear.Krylov(matrix).solve
        return matrix, lambda given, *_: self._factors.solve(given, "T" if backward else "N")

    def _to_relative_precision(self, given: Floats, backward: bool, guess: Floats) -> Floats | None:
        """Iterative refinement of each value relative to itself; None if the error bound fails."""
        matrix, inverse = self._system(backward)
        # Substitution in the factors of LU adds positive terms, so it keeps the small values.
        direct = self._methods[0] == linear.LU
        x = inverse(given, 0, 1) if direct else _first_estimate(matrix, given, guess)
        imbalance, condition = math.inf, 0.0
        for _ in range(_ROUNDS):
            scales, residual = np.maximum(x, _SMALLEST_SHARE), self._residual(x, given, backward)
            change = inverse(residual, max(1e-18 / abs(residual / scales).max(), 1e-7), scales)
            x = np.maximum(x + change, x / 10)
            # The imbalance is that of x + change before it is rounded.
            moved, before = abs(change / scales).max(), imbalance
            imbalance = abs((residual - matrix @ change) / scales).max() + 1e-15 * moved
            if moved < 0.1 and imbalance < _PRECISION:
                condition = condition or _condition(matrix, inverse, scales)
                if condition * imbalance <= _PRECISION:
                    return x
            if condition == math.inf or not imbalance < before / 2:
                break
        return None

    def _residual(self, x: Floats, given: Floats, backward: bool) -> Floats:
        """`given` less the matrix times x, rounded only as if the rates had been.

        The plain product makes each state leak 1e-16 of its flow, which swamps a slow exit.
        """
        sources, targets, rates = arcs(self._rates)
        jumps, size = rates / self._leaving[sources], len(x)
        rest = given - x * (self._exits / self._leaving)
        if backward:
            return np.asarray(rest + np.bincount(sources, jumps * (x[targets] - x[sources]), size))
        flows = jumps * x[sources]
        high, low = _exact_sums(targets, flows, x) - _exact_sums(sources, flows, x)
        return np.asarray(high + rest + low)

    def _to_absolute_precision(self, given: Floats, backward: bool) -> Floats | None:
        """Iterative refinement, until a correction no longer counts and the residual is small."""
        (matrix, inverse), x = self._system(backward), np.zeros(len(given))
        for _ in range(_ROUNDS):
            x += (change := inverse(given - matrix @ x, 1e-9, 1))
            if not (size := abs(x).sum()) < math.inf:
                return None
            # Rounding leaves a residual of about 1e-16 x, which must not hide the right side.
            residual_is_small = abs(given - matrix @ x).sum() <= min(
                1e-13 * size, 1e-6 * given.sum()
            )
            if residual_is_small and abs(change).sum() <= 1e-8 * size:
                return np.maximum(x, 0)
        return None


def _exact_sums(states: Indices, terms: Floats, about: Floats) -> Floats:
    """The sum of each state's terms, as a high and a low row, if it is not far above `about`."""
    # Adding a large number rounds the terms to whole multiples of one unit, whose sum is exact.
    large = 4 * about[states]
    high = (large + terms) - large
    return np.array([np.bincount(states, part, len(about)) for part in (high, terms - high)])


def _condition(matrix: Any, inverse: Inverse, x: Floats) -> float:
    """A bound on the relative error of x over its relative residual; infinite if none is found."""
    bound = inverse(x, 0.1 / math.sqrt(len(x)), x)
    condition = 2 * float((bound / x).max())
    proved = condition < _MOST_CONDITION and (matrix @ bound >= x / 2).all()
    return condition if proved else math.inf


def _first_estimate(matrix: Any, given: Floats, guess: Floats) -> Floats:
    """Each value to within a modest factor, by Gauss-Seidel sweeps, which approach from below."""
    sweep, x = linear.gauss_seidel(matrix), guess.copy()
    for _ in range(int(min(_SWEEP_WORK / matrix.nnz, 2000))):
        x += (gain := sweep(np.maximum(given - matrix @ x, 0)))
        if (gain <= x / 20 + _SMALLEST_SHARE).all():
            break
    return x
