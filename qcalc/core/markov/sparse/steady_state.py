"""The steady state of a chain too large for state reduction, by sparse LU or BiCGSTAB.

Both work on the jump chain, whose matrix I − P is well scaled whatever the rates. A solution is
accepted only if its residual is small and two starting vectors lead to it, since a chain of weakly
coupled parts has many vectors with a small residual.

Reference: Stewart, Introduction to the Numerical Solution of Markov Chains, 1994.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qcalc.core.markov.sparse import linear
from qcalc.core.markov.sparse.aggregation import aggregation
from qcalc.core.markov.sparse.linear import LU, Step
from qcalc.core.markov.sparse.passage import SMALL_VALUES_WARNING, SparsePassage
from qcalc.core.numerics.arrays import Floats
from qcalc.core.numerics.rates import Rates, among, totals

FEWER_DIGITS_WARNING = "; values may have fewer than ten right digits"

_RESIDUAL = 1e-13  # the largest accepted, as a share of the total flow
_AGREEMENT = 1e-8  # the largest 1-norm distance between the solutions from two starts
_SHIFT = 1e-13  # added to the diagonal of I − P, which is singular
_ROUNDS = 16
# Below this share of the largest, an absolute precision leaves a value too few digits.
_RARE_FLOW = 1e-5


def sparse_steady_state(rates: Rates) -> tuple[Floats, str]:
    """The steady-state probabilities of a chain with one closed class, and the method's name.

    `rates` is sparse, and every state has a rate out. The name ends in a warning unless every
    probability has ten digits. Raises `InputError` if no solver passes the checks.
    """
    estimate, method = _to_absolute_precision(rates)
    busiest = np.arange(len(estimate)) == (estimate * totals(rates)).argmax()
    if (found := _solved_again(rates, estimate, busiest)) is not None:
        return found, method
    if (found := _solved_again(rates, estimate, _is_common(rates, estimate))) is not None:
        return found, method + FEWER_DIGITS_WARNING
    return estimate, method + SMALL_VALUES_WARNING


def _to_absolute_precision(rates: Rates) -> tuple[Floats, str]:
    """The steady state and the method. Probabilities far below the largest may be wrong."""
    leaving = totals(rates)
    matrix, size = linear.jump_matrix(rates, leaving), len(leaving)
    starts = np.ones(size), np.linspace(0, 1, size) ** 2 + np.random.default_rng(0).random(size) / 9
    aggregate = aggregation(sparse.csr_array(sparse.diags(1 / leaving) @ rates), 1e-100)
    for method in linear.methods(matrix):
        steps = [
            _inverse_iteration(matrix)
            if method == LU
            else _krylov_correction(matrix, bool(aggregate))
        ]
        steps += [aggregate] if aggregate else []
        found = []
        for start in starts:
            if (x := _iterate(matrix, steps, start / start.sum(), leaving)) is None:
                break
            found.append(x)
        if len(found) == 2 and abs(found[0] - found[1]).sum() <= _AGREEMENT:
            return found[0], f"{method} with aggregation" if aggregate else method
    raise linear.too_stiff(size)


def _iterate(matrix: Any, steps: list[Step], flows: Floats, leaving: Floats) -> Floats | None:
    """Apply `steps` to the flows out of the states until the probabilities converge.

    Returns those probabilities, or None if the residual stops falling first.
    """
    before, residuals = np.zeros(len(flows)), [math.inf, math.inf]
    for _ in range(_ROUNDS):
        for step in steps:
            flows = np.maximum(step(flows), 0)
            if not 0 < flows.sum() < math.inf:
                return None
            flows /= flows.sum()
        now: Floats = flows / leaving / (flows / leaving).sum()
        residuals.append(abs(matrix @ flows).sum())
        if residuals[-1] <= _RESIDUAL and abs(now - before).sum() <= _AGREEMENT / 100:
            return now
        if residuals[-1] > max(residuals[-3] / 2, _RESIDUAL):
            return None
        before = now
    return None


def _inverse_iteration(matrix: Any) -> Step:
    """A step of shifted inverse iteration. Unlike fixing one state at 1, it cannot overflow."""
    solve: Step = linear.factor(matrix + _SHIFT * sparse.identity(matrix.shape[0])).solve
    return solve


def _krylov_correction(matrix: Any, aggregated: bool) -> Step:
    """A step that subtracts the error, as BiCGSTAB estimates it from the residual.

    If `aggregated`, another step removes the slowly decaying errors, so a rough solve is enough.
    """
    krylov, rtol = linear.Krylov(matrix), 1e-4 if aggregated else 1e-9

    def step(flows: Floats) -> Floats:
        excess = matrix @ flows
        enough = _RESIDUAL / 100 * float(np.linalg.norm(flows))
        if (size := float(np.linalg.norm(excess))) <= enough:
            return flows
        better = flows - krylov.solve(excess, max(rtol, enough / size))
        return better if better.sum() > 0 else -better

    return step


def _solved_again(rates: Rates, estimate: Floats, kept: NDArray[np.bool_]) -> Floats | None:
    """The steady state, from the time in the other states between visits to those `kept`.

    It adds no error in the first ten digits to that of the kept states. None if that is not proved.
    """
    if kept.all():
        return estimate
    others = np.flatnonzero(~kept)
    passage = SparsePassage(among(rates, others), rates[others] @ (1.0 * kept))
    guess = estimate * _is_common(rates, estimate)
    if (times := passage.precise((estimate * kept @ rates)[others], True, guess[others])) is None:
        return None
    distribution = estimate.copy()
    distribution[others] = times
    return np.asarray(distribution / distribution.sum())


def _is_common(rates: Rates, distribution: Floats) -> NDArray[np.bool_]:
    flows = distribution * totals(rates)
    return np.asarray(flows >= _RARE_FLOW * flows.max())
