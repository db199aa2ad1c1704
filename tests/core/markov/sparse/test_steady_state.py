from itertools import product

import numpy as np
import pytest

from qcalc.core.markov.gth import Reduction
from qcalc.core.markov.sparse.passage import SMALL_VALUES_WARNING, SparsePassage
from qcalc.core.markov.sparse.steady_state import FEWER_DIGITS_WARNING, sparse_steady_state
from qcalc.core.markov.steady_state import residual, solve_steady
from qcalc.core.numerics.rates import from_arcs, off_diagonal
from tests.core.markov.brute import lattice


@pytest.mark.parametrize(
    ("queues", "method"),
    [
        ([(170, 0.9, 1), (170, 1.5, 1)], "sparse LU"),
        ([(170, 0.01, 1), (170, 30.0, 1)], "sparse LU"),
        ([(7, 0.3 + 0.3 * k, 1) for k in range(5)], "BiCGSTAB"),
        ([(25, 0.5, 1), (25, 0.01, 1), (25, 1e4, 1e-4)], "BiCGSTAB"),
        ([(160, 0.5, 1e-8), (160, 2.0, 1)], "sparse LU with aggregation"),
        ([(160, 0.5, 1e-14), (160, 2.0, 1)], "sparse LU with aggregation" + SMALL_VALUES_WARNING),
        (
            [(10, 0.5, 1e-14), (10, 2.0, 1), (10, 0.7, 1), (20, 1.0, 1)],
            "BiCGSTAB with aggregation" + FEWER_DIGITS_WARNING,
        ),
    ],
)
def test_lattices_of_independent_queues(queues, method):
    rates, exact = lattice(*queues)
    law, used = sparse_steady_state(rates := off_diagonal(rates))
    assert used == method
    assert abs(law - exact).sum() < 1e-12
    assert residual(rates, law) < 1e-13
    if SMALL_VALUES_WARNING not in method:
        np.testing.assert_allclose(law, exact, rtol=1e-10, atol=1e-270)
    law, used = solve_steady(rates)
    assert used == "detailed balance"
    np.testing.assert_allclose(law, exact, rtol=1e-12, atol=1e-270)


def test_a_ring_of_queues_keeps_its_rarest_states():
    """Gordon and Newell's product form, for a chain that is not reversible."""
    speeds, jobs = np.array([1, 2, 30, 500]), 45
    held = [(*n, jobs - sum(n)) for n in product(range(jobs + 1), repeat=3) if sum(n) <= jobs]
    index, moves = {n: i for i, n in enumerate(held)}, np.roll(np.eye(4), 1, axis=1) - np.eye(4)
    arcs = [(index[n], index[*(n + moves[k])], speeds[k]) for n in held for k in range(4) if n[k]]
    law, method = solve_steady(from_arcs(len(held), *zip(*arcs, strict=True)))
    exact = np.prod((1 / speeds) ** np.array(held), axis=1)
    assert method == "BiCGSTAB"
    np.testing.assert_allclose(law, exact / exact.sum(), rtol=1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_ten_digits_on_a_stiff_lattice_against_state_reduction(seed):
    rng = np.random.default_rng(seed)
    rates = off_diagonal(lattice((29, 1.0, 1), (29, 1.0, 1e-4))[0])
    rates.data *= 10 ** rng.normal(0, 1, rates.nnz)
    ones = np.ones(rates.shape[0])
    law, method = sparse_steady_state(rates)
    assert ";" not in method
    np.testing.assert_allclose(law, Reduction(rates, 0 * ones).steady_state(), rtol=1e-11)
    exits = 1e-3 * (law == law.max())
    passage, reduction = SparsePassage(rates, exits), Reduction(rates, exits)
    for transposed in (False, True):
        found, exact = (each.solve(ones, transposed) for each in (passage, reduction))
        np.testing.assert_allclose(found, exact, rtol=1e-11)
    assert passage.method == "sparse LU"
