import math

import pytest

from qcalc.core.markov.petri import count
from qcalc.core.markov.petri.count import count_markings
from qcalc.core.markov.petri.net import Net, Transition
from tests.core.markov.petri.test_reachability import plain_search, random_net


def ring(places, tokens):
    moves = [Transition(f"t{i}", {i: 1}, {(i + 1) % places: 1}, {}, 1.0) for i in range(places)]
    return Net([f"p{i}" for i in range(places)], [tokens] + [0] * (places - 1), moves)


@pytest.mark.parametrize(("places", "tokens"), [(1, 3), (20, 9), (5, 40), (250, 2)])
def test_a_ring_has_a_binomial_count(places, tokens):
    size = math.comb(places + tokens - 1, tokens)
    assert count_markings(ring(places, tokens), size) == (size, True)
    assert count_markings(ring(places, tokens), size // 2).least > size // 2


@pytest.mark.parametrize("seed", range(12))
def test_against_a_plain_search(seed):
    net = random_net(seed, 1)
    bound = count_markings(net, math.inf)
    assert not bound.exact
    assert bound.least <= len(plain_search(net)[0])
    plain = [each._replace(rate=1.0, guards=(), priority=0) for each in net.transitions]
    net = net._replace(transitions=plain[seed % 4 :])
    assert count_markings(net, math.inf) == (len(plain_search(net)[0]), True)


@pytest.mark.parametrize("seed", range(12))
def test_priorities_against_a_plain_search(seed):
    net = random_net(seed, 1)
    simple = [each._replace(inhibitors={}) for each in net.transitions[-2:]]
    unguarded = [each._replace(rate=1.0, guards=()) for each in [*net.transitions[:-2], *simple]]
    net = net._replace(transitions=unguarded)
    assert count_markings(net, math.inf) == (len(plain_search(net)[0]), True)
    for inputs in ({}, {**simple[0].inputs, **simple[0].outputs}):
        odd = unguarded[-1]._replace(inputs=inputs, outputs=inputs)
        net = net._replace(transitions=[*unguarded[:-1], odd])
        bound = count_markings(net, math.inf)
        assert not bound.exact
        assert bound.least <= len(plain_search(net)[0])


def test_a_slow_count_stops_with_a_bound(monkeypatch):
    monkeypatch.setattr(count, "_MOST_WORK", 500)
    found = count_markings(ring(20, 9), math.inf)
    assert not found.exact
    assert found.least < math.comb(28, 9)
