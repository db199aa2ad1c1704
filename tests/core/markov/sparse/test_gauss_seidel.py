import math
from itertools import product

import numpy as np
import pytest
from scipy import sparse

from qcalc.core.markov.gth import gth
from qcalc.core.markov.sparse import linear
from qcalc.core.markov.sparse.gauss_seidel import gauss_seidel_steady_state
from qcalc.core.markov.steady_state import solve_steady
from qcalc.core.numerics.rates import from_arcs, off_diagonal
from tests.core.markov.brute import lattice

pytestmark = pytest.mark.compiled


def assert_ten_digits(found, exact):
    np.testing.assert_allclose(found, exact, rtol=2e-11, atol=1e-270)


def pool(units, failure, repair):
    """Units that fail one by one and are all mended at once: the rates, and the exact law."""
    down = np.arange(units + 1)
    failing = failure * (units - down)
    rates = np.diag(failing[:-1], 1)
    rates[1:, 0] = repair
    weights = np.cumprod([1, *(failing[:-1] / (failing[1:] + repair))])
    return sparse.csr_array(rates), weights / weights.sum()


def independent(*parts):
    rates, law = sparse.csr_array((1, 1)), np.ones(1)
    for part, part_law in parts:
        rates, law = sparse.kronsum(part, rates), np.kron(law, part_law)
    return off_diagonal(rates), law


def blocks(seed, coupling, count=4, size=100):
    """Random blocks of states in a ring, with one arc of about `coupling` to the next block."""
    rng = np.random.default_rng(seed)
    rates = np.zeros((count * size, count * size))
    for start in range(0, count * size, size):
        states = start + np.arange(size)
        for targets in (np.roll(states, -1), *(rng.permutation(states) for _ in range(4))):
            rates[states, targets] += rng.uniform(0.5, 2, size)
        rates[start + 7, (start + size) % len(rates)] = coupling * rng.uniform(0.1, 10)
    return off_diagonal(sparse.csr_array(rates))


@pytest.mark.parametrize("most_interpreted", [0, math.inf])
def test_sweeps_are_triangular_solves(monkeypatch, most_interpreted):
    monkeypatch.setattr(linear, "_MOST_INTERPRETED_ARCS", most_interpreted)
    rng = np.random.default_rng(0)
    weights = off_diagonal(rng.random((30, 30)) * (rng.random((30, 30)) < 0.2) / 10)
    given, x = rng.random((2, 30))
    sweeps = linear.Sweeps(weights)
    for sweep, part in ((sweeps.forward, np.tril(weights)), (sweeps.backward, np.triu(weights))):
        expected = np.linalg.solve(np.eye(30) - part, given + (weights - part) @ x)
        sweep(x, given)
        np.testing.assert_allclose(x, expected, rtol=1e-14)
    pair, lower = rng.random((30, 2)), np.tril(weights)
    expected = np.linalg.solve(np.eye(30) - lower, (weights - lower) @ pair)
    sweeps.forward_pair(pair)
    np.testing.assert_allclose(pair, expected, rtol=1e-14)


def test_failure_and_repair_keeps_its_rarest_states():
    rates, exact = independent(pool(30, 1e-4, 1), pool(30, 1e-5, 2), pool(20, 1e-7, 0.1))
    law, method = solve_steady(rates)
    assert method == "Gauss-Seidel"
    assert exact.min() < 1e-270
    assert_ten_digits(law, exact)


@pytest.mark.parametrize("seed", range(4))
def test_states_whose_rates_are_thirty_powers_of_ten_apart(seed):
    paces = 10 ** np.random.default_rng(seed).uniform(-15, 15, 400)
    rates = sparse.csr_array(sparse.diags(paces) @ blocks(seed, 1, 1, 400))
    assert_ten_digits(gauss_seidel_steady_state(rates, 400)[0], gth(rates.toarray()))


@pytest.mark.parametrize("coupling", [1e-4, 1e-8, 1e-14, 1e-40])
def test_a_nearly_decomposable_chain(coupling):
    law, method = gauss_seidel_steady_state(rates := blocks(1, coupling), 400)
    assert method == "Gauss-Seidel with aggregation"
    assert_ten_digits(law, gth(rates.toarray()))


@pytest.mark.parametrize(("climb", "height"), [(0.01, 12), (0.01, 200), (1e-20, 20)])
def test_two_wells_are_declined(climb, height):
    """The climb between the wells is so rare that the flows stop changing while still wrong."""
    up, down = [climb] * height + [1.0] * height, [1.0] * height + [1.1 * climb] * height
    wells = sparse.csr_array(np.diag(up, 1) + np.diag(down, -1))
    assert gauss_seidel_steady_state(wells, 2400) is None


def test_a_stiff_chain_is_solved_to_ten_digits_or_declined():
    solved = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        rates = blocks(seed, 10 ** rng.uniform(-12, 0), 3, 20)
        rates.data *= 10 ** rng.uniform(-seed / 4, seed / 4, rates.nnz)
        if found := gauss_seidel_steady_state(rates, 2400):
            assert_ten_digits(found[0], gth(rates.toarray()))
            solved += 1
    assert solved >= 20


def test_a_slow_lattice_is_declined():
    rates = off_diagonal(lattice((60, 0.99, 1), (60, 1.0, 1))[0])
    assert gauss_seidel_steady_state(rates, 2400) is None


def test_a_long_tandem_goes_to_sparse_lu():
    """Two queues and a source in a ring, against Gordon and Newell's product form."""
    speeds, jobs = np.array([1, 1.02, 1.05]), 300
    held = [(a, b, jobs - a - b) for a, b in product(range(jobs + 1), repeat=2) if a + b <= jobs]
    index = {n[:2]: i for i, n in enumerate(held)}
    arcs = [
        (i, index[n[0] + da, n[1] + db], speeds[k])
        for i, n in enumerate(held)
        for k, (da, db) in enumerate([(-1, 1), (0, -1), (1, 0)])
        if n[k]
    ]
    law, method = solve_steady(from_arcs(len(held), *zip(*arcs, strict=True)))
    exact = np.prod((1 / speeds) ** np.array(held), axis=1)
    assert method == "sparse LU"
    np.testing.assert_allclose(law, exact / exact.sum(), rtol=1e-10)
