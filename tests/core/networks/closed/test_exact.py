import itertools
import math
import tracemalloc

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from qcalc.core.networks.bcmp import means
from qcalc.core.networks.closed import convolution, mva, recursion, solver
from qcalc.core.networks.closed.lattice import Lattice
from qcalc.core.networks.closed.model import Problem, problem_of
from qcalc.core.networks.closed.plateau import plateau_of
from qcalc.core.networks.closed.solver import station_distributions
from qcalc.core.networks.product_form import product_form
from tests.core.networks.closed.oracles import (
    EXACT,
    SPEEDS,
    Chain,
    network,
    precise,
    random_network,
    solved,
)


def outcome(net, algorithm):
    return means(product_form(net), algorithm).outcome


def forget():
    for cached in (
        recursion.cached_recursion,
        mva._fixed_speeds,
        convolution._cached_means,
        solver._at_plateau,
    ):
        cached.cache_clear()


@pytest.mark.parametrize("seed", range(40))
def test_random_networks_match_their_markov_chains(seed):
    rng = np.random.default_rng(seed)
    classes = 1 + seed % 3
    net = random_network(rng, classes, rng.integers(1, 4), (9, 4, 2)[classes - 1])
    chain = Chain(net)
    for algorithm in EXACT:
        assert_allclose(solved(net, algorithm), chain.figures(), rtol=1e-9, atol=1e-13)
    form = product_form(net)
    most = sum(form.population) + 1
    laws = [chain.distribution(k, most) for k in range(len(net.stations))]
    assert_allclose(
        station_distributions(form.model, form.population, most), laws, rtol=1e-8, atol=1e-13
    )
    assert_allclose(
        station_distributions(form.model, form.population, 1), np.array(laws)[:, :2], atol=1e-11
    )


@pytest.mark.parametrize("seed", range(24))
def test_the_algorithms_agree_and_keep_every_customer(seed):
    rng = np.random.default_rng(100 + seed)
    classes = 1 + seed % 4
    net = random_network(rng, classes, rng.integers(1, 10), (150, 20, 7, 3)[classes - 1])
    first, *others = (solved(net, algorithm) for algorithm in EXACT)
    for other in others:
        assert_allclose(other, first, rtol=1e-11)
    logs = [outcome(net, algorithm).log_g for algorithm in EXACT]
    assert logs == pytest.approx([logs[0]] * 3, abs=1e-10)
    thinking = first.flows.max(1) * [each.think_time for each in net.classes]
    assert_allclose(first.present.sum(1) + thinking, [each.population for each in net.classes])


@pytest.mark.parametrize(
    ("demands", "servers", "think", "population"),
    [
        ([8, 0.9], [8, 1], 0, 200),
        ([64, 63.9, 60], [64, 64, 64], 100, 10_000),
        ([1, 1 + 1e-9, 1 - 1e-9], [1, 1, 1], 0, 10_000),
        ([1e-3, 7e-4], [1, 1], 10, 10_000),
        ([1500, 0.9], [1600, 1], 500, 2100),
        ([3e90, 2e90], [4, 3], 1e90, 300),
        ([1e-90, 2e-90, 1e-60], [1, 5, 2], 1e-58, 300),
    ],
)
def test_large_and_lopsided_networks_keep_twelve_digits(demands, servers, think, population):
    throughput, present, log_g = precise(demands, servers, think, population)
    net = network([demands], [population], [think], servers)
    for algorithm in EXACT:
        found = solved(net, algorithm)
        assert_allclose(found.flows[0], throughput, rtol=1e-13)
        assert_allclose(found.present[0], present, rtol=1e-13, atol=1e-20)
        assert outcome(net, algorithm).log_g == pytest.approx(log_g, rel=1e-12)


@pytest.mark.parametrize("algorithm", EXACT)
def test_alike_classes_at_saturated_servers_act_as_one(algorithm):
    demands, servers = [32, 15.5, 0.9], [32, 16, 1]
    throughput, present, _ = precise(demands, servers, 10, 200)
    found = solved(network([demands] * 2, [170, 30], [10, 10], servers), algorithm)
    assert_allclose(found.flows.sum(0), throughput, rtol=1e-11)
    assert_allclose(found.present, np.outer([0.85, 0.15], present), rtol=1e-11)


@pytest.mark.parametrize("algorithm", EXACT)
def test_a_rare_wait_and_a_far_tail_keep_their_digits(algorithm):
    form = product_form(network([[1]], [100], [1000], [20]))
    with mpmath.workdps(30):
        weights = [mpmath.mpf(1)]
        for n in range(1, 101):
            weights.append(weights[-1] * (101 - n) / 1000 / min(n, 20))
        law = [float(each / mpmath.fsum(weights)) for each in weights]
    waiting = math.fsum(max(n - 20, 0) * each for n, each in enumerate(law))
    assert waiting < 1e-40
    assert_allclose(solved(form.network, algorithm).waiting, waiting, rtol=1e-12)
    assert_allclose(station_distributions(form.model, form.population, 100)[0], law, rtol=1e-12)


@pytest.mark.parametrize("algorithm", EXACT)
@pytest.mark.parametrize("kinds", [[1] * 10, [2, (1, 1.5)] + [1] * 8])
@pytest.mark.parametrize("other", [(), (3,), (9,)])
def test_results_do_not_depend_on_what_was_asked_before(algorithm, kinds, other):
    demands = np.random.default_rng(1).random((1 + len(other), 10))
    counts = [3, 4, 5, 70, 7, 66, 20] if not other else [3, 4, 5, 12, 7]

    def figures(count):
        return np.array(solved(network(demands, (count, *other), kinds=kinds), algorithm)).tolist()

    afresh = [forget() or figures(count) for count in counts]
    assert [figures(count) for count in counts] == afresh
    assert [figures(count) for count in counts[::-1]] == afresh[::-1]


@pytest.mark.parametrize(("other", "most_steps"), [((), 200), ((2,), 600)])
def test_a_population_sweep_costs_about_one_solve(monkeypatch, other, most_steps):
    steps, step = [], mva._Mva.step
    monkeypatch.setattr(mva._Mva, "step", lambda *given: steps.append(1) or step(*given))
    forget()
    for count in range(2, 201):
        outcome(network([[2, 1]] * (1 + len(other)), (count, *other), kinds=[2, 1]), "mva")
    assert 200 <= len(steps) <= most_steps


@pytest.mark.parametrize("seed", range(30))
def test_the_plateau_gives_what_the_whole_recursion_would(monkeypatch, seed):
    rng = np.random.default_rng(300 + seed)
    kinds = (1, 1, 2, 40, math.inf, *SPEEDS)
    form = product_form(random_network(rng, 1, rng.integers(1, 6), 60, kinds))
    plateau = plateau_of(problem_of(form.model, form.population)[0])
    if plateau is None:
        demands, centers = form.model.demands[0], form.model.centers
        queues = [(d / c.speeds[-1], c.speeds) for d, c in zip(demands, centers, strict=True) if c]
        assert not any(gap for gap, _ in queues) or max(max(queues)[1]) > max(queues)[1][-1]
        return
    net = form.with_populations({0: 2 * plateau.population}).network
    short = solved(net, "convolution"), outcome(net, "convolution").log_g
    monkeypatch.setattr(solver, "plateau_of", lambda problem: None)
    assert_allclose(short[0], solved(net, "convolution"), rtol=1e-12)
    assert short[1] == pytest.approx(outcome(net, "convolution").log_g, rel=1e-12)


@pytest.mark.parametrize("algorithm", EXACT)
def test_a_billion_customers_leave_the_others_an_open_network(algorithm):
    found = solved(network([[4, 1, 1.5]], [10**9], [6], [2, 1, 1]), algorithm)
    assert_allclose(found.flows, 0.5, rtol=1e-14)
    assert_allclose(found.present[0], [10**9 - 7, 1, 3], rtol=1e-13)


def test_checkpoints_thin_out_and_stay_right():
    states = recursion.Checkpoints(0, lambda state, start, end: state + end - start, size=10**6)
    assert [states.at(n) for n in (5000, 77, 4999, 0, 9000)] == [5000, 77, 4999, 0, 9000]
    assert len(states._kept) <= 8


def test_levels_hold_every_population_once_and_point_back():
    population = (2, 4, 1, 3)
    lattice, seen = Lattice(population), []
    for total in range(1, 11):
        below, level = lattice.level(total - 1), lattice.level(total)
        seen += map(tuple, level.counts.T.tolist())
        assert (np.ravel_multi_index(level.counts, (3, 5, 2, 4)) == level.cells).all()
        for r, has in enumerate(level.counts > 0):
            fewer = level.counts[:, has] - np.eye(4, dtype=int)[:, [r]]
            assert (below.counts[:, level.previous[r, has]] == fewer).all()
    assert sorted(seen) == list(itertools.product(*(range(n + 1) for n in population)))[1:]


def test_mva_holds_a_level_and_not_the_lattice():
    net = network(np.random.default_rng(2).random((3, 10)), [60, 60, 60])
    tracemalloc.start()
    outcome(net, "mva")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 61**3 * 10 * 8 / 8


@pytest.mark.compiled
@pytest.mark.parametrize("stations", [1, 4, 5])
@pytest.mark.parametrize("largest_kept", [0, 10**6])
def test_the_compiled_lattice_agrees_with_convolution_whichever_class_it_climbs(
    monkeypatch, largest_kept, stations
):
    monkeypatch.setattr(mva, "_LARGEST_KEPT_SLAB", largest_kept)
    rng = np.random.default_rng(3)
    demands = rng.uniform(0.1, 1, (3, stations)).tolist()
    problem = Problem((0.0, 2.0, 0.5), tuple(map(tuple, demands)))
    walk = [(3, 2, 4), (3, 3, 4), (3, 1, 4), (4, 1, 4), (1, 1, 4), (1, 1, 1), (5, 2, 2), (5, 2, 3)]
    walk += [(70, 2, 3), (70, 3, 3), (70, 3, 1), (31, 1, 40), (32, 40, 1)]  # lines of several runs
    forget()
    found = [mva.solve(problem, each, lambda _: True) for each in walk]
    for population, after_others in zip(walk, found, strict=True):
        forget()
        alone = mva.solve(problem, population, lambda _: True)
        other = convolution.solve(problem, population, lambda _: True)
        for key in ("throughput", "found", "log_g"):
            assert np.array_equal(getattr(after_others, key), getattr(alone, key))
            assert_allclose(getattr(alone, key), getattr(other, key), rtol=1e-12)


def test_mva_gives_the_same_compiled_and_not(both_ways):
    assert both_ways("closed -N '4;3;5' -D '1,2,3;3,1,1;0.5,0,4' -z '0;2;1' --algo mva --json")
