import numpy as np
import pytest

from qcalc.core.markov.petri import reachability
from qcalc.core.markov.petri.net import Net, Transition
from qcalc.core.markov.petri.reachability import ReachabilityGraph
from qcalc.errors import InputError
from qcalc.limits import Limit

pytestmark = pytest.mark.compiled


def plain_search(net):
    """The markings, and the arcs as (source, target, name, rate), from tuples in a dictionary."""
    markings, arcs = [tuple(net.tokens)], []
    index = {markings[0]: 0}
    for source, held in enumerate(markings):
        able = [
            (each, rate)
            for each in net.transitions
            if all(held[p] >= n for p, n in each.inputs.items())
            and all(held[p] < n for p, n in each.inhibitors.items())
            and (rate := each.rate(held) if callable(each.rate) else each.rate)
        ]
        for each, rate in able:
            if each.priority == max(other.priority for other, _ in able):
                after = tuple(n + each.change.get(p, 0) for p, n in enumerate(held))
                if index.setdefault(after, len(markings)) == len(markings):
                    markings.append(after)
                arcs.append((source, index[after], each.name, rate))
    return markings, arcs


def random_net(seed, unit):
    """Five busy places among idle ones, so that arcs span words. Tokens come by the `unit`."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(5, 40))
    busy = rng.permutation(count)[:5].tolist()
    transitions = [
        Transition(f"ring{i}", {busy[i - 1]: unit}, {busy[i]: unit}, {}, 1.0 + i) for i in range(5)
    ]
    for i in range(6):
        a, b, c, d = rng.permutation(busy)[:4].tolist()
        weight, limit = (unit * rng.integers(1, 4, 2)).tolist()
        rate = (lambda held, d=d: held[d] // unit % 3 / 2) if i % 2 else float(i)
        priority = [0, 0, 0, 0, 1, 10**30][i]
        arcs = {a: weight}, {b: weight}, {c: limit}
        reads = (d,) * (i % 2)
        transitions.append(Transition(f"jump{i}", *arcs, rate, reads, reads, priority))
    tokens = [2 * unit * (place in busy) for place in range(count)]
    return Net([f"p{i}" for i in range(count)], tokens, transitions)


# With 40 and 10,000 a place outgrows its field during the search.
@pytest.mark.parametrize("unit", [1, 40, 10_000, 10**8])
@pytest.mark.parametrize("seed", range(5))
def test_against_a_plain_search(seed, unit):
    net = random_net(seed, unit)
    graph, (markings, arcs) = ReachabilityGraph(net), plain_search(net)
    assert [*map(tuple, graph.markings.tolist())] == markings
    sources = np.repeat(np.arange(len(markings)), np.diff(graph.first_arc))
    names = [net.transitions[graph.firing_transitions[k]].name for k in graph.firings]
    rates = [graph.firing_rates[k] for k in graph.firings]
    assert [*zip(sources, graph.targets, names, rates, strict=True)] == arcs


@pytest.mark.parametrize("most", [126, 127, 128, 255, 256, 32_767, 32_768])
def test_counts_at_the_edge_of_a_field(most):
    fill = Transition("fill", {}, {1: 1}, {}, lambda held: float(held[1] < most), (1,), (1,))
    graph = ReachabilityGraph(Net("abc", [1, 0, 1], [fill]))
    assert graph.markings.tolist() == [[1, n, 1] for n in range(most + 1)]


def test_nets_in_which_nothing_moves():
    for transitions in ([], [Transition("idle", {}, {}, {}, lambda held: 2.0)]):
        graph = ReachabilityGraph(Net("a", [0], transitions))
        assert (graph.markings.tolist(), graph.targets.tolist()) == ([[0]], [0] * len(transitions))


def test_too_many_tokens_are_refused():
    pour = Transition("pour", {0: 1}, {1: 10**9}, {}, 1.0)
    with pytest.raises(InputError, match="3,000,000,000 is past the limit"):
        ReachabilityGraph(Net("ab", [5, 0], [pour]))
    with pytest.raises(InputError, match="past the limit"):
        ReachabilityGraph(Net("ab", [5, 0], [pour._replace(inputs={0: 2**64})]))


def test_too_many_arcs_are_refused(monkeypatch):
    monkeypatch.setattr(reachability, "ARC_LIMIT", Limit("arcs", 5000))
    moves = [Transition(f"t{i}", {0: 1}, {1: 1}, {}, 1.0) for i in range(500)]
    with pytest.raises(InputError, match=r"arcs: .* past the limit"):
        ReachabilityGraph(Net("ab", [100, 0], moves))


def test_compiled_or_not_the_output_is_the_same(both_ways):
    assert both_ways("spn examples/resource-pool.toml --set resources=4 --top 5 --format json")
