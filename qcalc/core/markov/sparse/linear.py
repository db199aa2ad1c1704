"""Sparse linear solvers for I − P, where P(i, j) is the probability that a jump from i goes to j.

Reference: Stewart, Introduction to the Numerical Solution of Markov Chains, 1994.
"""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg
from scipy.sparse.csgraph import reverse_cuthill_mckee

from qcalc.compiled import is_compiled
from qcalc.core.markov.sparse.sweep import sweep, sweep_pair
from qcalc.core.numerics.arrays import Floats
from qcalc.core.numerics.rates import Rates
from qcalc.errors import InputError
from qcalc.interrupts import killed_by_ctrl_c
from qcalc.progress import progress

LU, KRYLOV = "sparse LU", "BiCGSTAB"

# Matrix entries that one Krylov solve may visit.
_KRYLOV_WORK = 2e8
# Past this, the interpreter is too slow for a sweep.
_MOST_INTERPRETED_ARCS = 5000

Step = Callable[[Floats], Floats]


def jump_matrix(rates: Rates, leaving: Floats) -> Any:
    """The transpose of I − P, where `leaving` is the total rate out of each state."""
    return sparse.csr_array((sparse.identity(len(leaving)) - sparse.diags(1 / leaving) @ rates).T)


def methods(matrix: Any) -> list[str]:
    """The solvers to try on this matrix, best first.

    LU fills in when the graph of the states is wide; Krylov converges slowly when it is long.
    """
    size = matrix.shape[0]
    graph = sparse.csr_array(abs(matrix) + abs(matrix.T))
    position = np.argsort(reverse_cuthill_mckee(graph, symmetric_mode=True))
    reach = position - np.minimum.reduceat(position[graph.indices], graph.indptr[:-1])
    # The root-mean-square bandwidth, in the order of states that keeps it small.
    bandwidth = math.sqrt(np.mean(reach.astype(float) ** 2))
    if bandwidth > 2000 or bandwidth * graph.nnz > 8e9:
        return [KRYLOV]
    return [LU, KRYLOV] if bandwidth <= 200 or size >= 150 * bandwidth else [KRYLOV, LU]


def factor(matrix: Any, triangular: bool = False) -> Any:
    """The sparse LU factors, without pivoting, which a diagonally dominant matrix does not need."""
    # Minimum degree gives the least fill, but takes quadratic time where a state has many arcs.
    hub = max(np.diff(matrix.tocsr().indptr).max(), np.diff(matrix.tocsc().indptr).max()) > 1000
    try:
        with killed_by_ctrl_c():
            return linalg.splu(
                sparse.csc_array(matrix),
                permc_spec="NATURAL" if triangular else "COLAMD" if hub else "MMD_AT_PLUS_A",
                relax=1 if triangular else None,
                panel_size=1 if triangular else None,
                diag_pivot_thresh=0,
                options={"SymmetricMode": True},
            )
    except RuntimeError:
        raise too_stiff(matrix.shape[0]) from None


class Sweeps:
    """Gauss-Seidel sweeps for x = given + `weights` x, in place. The diagonal must be 0."""

    def __init__(self, weights: Any) -> None:
        self._weights = weights = sparse.csr_array(weights)
        self.size: int = weights.shape[0]
        self._arrays = [
            np.ascontiguousarray(weights.indptr, np.int32).data,
            np.ascontiguousarray(weights.indices, np.int32).data,
            np.ascontiguousarray(weights.data, float).data,
        ]
        self._by_scipy = not is_compiled(sweep.__module__) and weights.nnz > _MOST_INTERPRETED_ARCS

    def forward(self, x: Floats, given: Floats) -> None:
        self._sweep(x, given, backward=False)

    def backward(self, x: Floats, given: Floats) -> None:
        self._sweep(x, given, backward=True)

    def forward_pair(self, x: Floats) -> None:
        """`forward`, with nothing given, on both columns of the contiguous `x`."""
        if self._by_scipy:
            self._sweep(x, np.zeros(1), backward=False)
        else:
            first_arc, sources, weights = self._arrays
            sweep_pair(first_arc, sources, weights, x.reshape(-1).data)

    def _sweep(self, x: Floats, given: Floats, backward: bool) -> None:
        if self._by_scipy:
            # A sweep is a triangular solve, with the other triangle on the right side.
            factors, other = self._triangles[backward]
            x[:] = factors.solve(given + other @ x)
        else:
            arrays: list[Any] = [*self._arrays, np.ascontiguousarray(given).data, x.data]
            first_arc, sources, weights, right_side, values = arrays
            sweep(first_arc, sources, weights, right_side, values, backward)

    @cached_property
    def _triangles(self) -> list[tuple[Any, Any]]:
        lower, upper = (part(self._weights, format="csr") for part in (sparse.tril, sparse.triu))
        one = sparse.identity(self.size)
        return [(factor(one - a, triangular=True), b) for a, b in ((lower, upper), (upper, lower))]


def gauss_seidel(matrix: Any) -> Step:
    """A function that makes one forward and one backward sweep from 0. The diagonal must be 1."""
    sweeps = Sweeps(sparse.identity(matrix.shape[0], format="csr") - matrix)

    def step(given: Floats) -> Floats:
        x = np.zeros(len(given))
        sweeps.forward(x, given)
        sweeps.backward(x, given)
        return x

    return step


class Krylov:
    """Solves by BiCGSTAB, preconditioned by Gauss-Seidel sweeps."""

    def __init__(self, matrix: Any) -> None:
        self._matrix, self._sweep = matrix, gauss_seidel(matrix)
        self._steps = int(min(max(_KRYLOV_WORK / matrix.nnz, 300), 1000))
        self._products = count(1)

    def solve(self, given: Floats, rtol: float, units: Floats | float = 1.0) -> Floats:
        """An x for which the residual of matrix x = `given` is about `rtol` of `given`.

        Each state's residual is divided by its entry in `units`, so that small values count too.
        """
        if not (size := float(np.linalg.norm(given / units))):
            return np.zeros(len(given))
        right = given / units / size
        tolerance: dict[str, Any] = {"rtol": min(rtol, 0.5), "atol": 0}

        # Preconditioned from the right, so that the residual which is cut is the true one.
        def product(y: Floats) -> Any:
            update(next(self._products), None)
            return self._matrix @ self._sweep(y * units) / units

        system = linalg.LinearOperator(self._matrix.shape, product, dtype=float)
        with progress("steps of BiCGSTAB") as update, np.errstate(all="ignore"):
            y, _ = linalg.bicgstab(system, right, maxiter=self._steps, **tolerance)
            if not np.linalg.norm(system @ y - right) < max(2 * rtol, 0.1):
                # BiCGSTAB can break down or diverge; GMRES is slower but never loses ground.
                y, _ = linalg.gmres(system, right, maxiter=self._steps // 20, **tolerance)
            return self._sweep(y * size * units)


def too_stiff(size: int) -> InputError:
    """The error for a system of `size` equations that no solver could solve accurately."""
    return InputError(
        f"the {size:,} equations did not pass the residual check, as some rates are too "
        "small compared with others; make the model smaller, or its rates less extreme"
    )
