import math

import numpy as np
import pytest

import qcalc
from qcalc.core.markov.petri import reachability
from qcalc.core.markov.petri.reachability import ReachabilityGraph
from qcalc.core.markov.petri.size import has_more_markings
from qcalc.files.models.petri import PetriFile, build_net
from qcalc.limits import Limit
from tests.commands.networks.test_jackson import close
from tests.core.markov.brute import brute_force, mean

pytestmark = pytest.mark.compiled


def net(places, *transitions, **others):
    """Places as {name: tokens}, and transitions as (name, inputs, outputs, other keys)."""
    return {
        "places": [{"name": name, "tokens": tokens} for name, tokens in places.items()],
        "transitions": [
            {"name": name, "inputs": inputs, "outputs": outputs, **keys}
            for name, inputs, outputs, keys in transitions
        ],
        **others,
    }


ONE, AT_ONCE = {"rate": 1}, {"immediate": True}

# The models of Robertazzi's chapter 5 and §3.4, with values from his product forms and recursions.
BOOK = {
    "bus-multiprocessor": {
        "states": 8,
        "transitions.release_a.throughput": 0.51143617991464,
        "places.bus.p_empty": 0.45963593915296,
    },
    "bus-multiprocessor --set gated=1": {
        "transitions.release_b.throughput": 15 / 59,
        "places.bus.p_empty": 24 / 59,
    },
    "dining-philosophers": {"states": 11, "places.dining_a.mean_tokens": 55 / 151},
    "csma-cd": {"transitions.finish.throughput": 16 / 21, "transitions.collide.throughput": 4 / 21},
    "alternating-bit": {
        "transitions.accept.throughput": 1.2788871438187,
        "places.packet_lost.mean_tokens": 0.083763368484033,
    },
    "resource-pool": {
        "states": 18,
        "places.requesting.mean_tokens": 1.3024062435231,
        "transitions.release.throughput": 0.70322321514838,
    },
    "resource-pool --set gated=1": {"places.holding.mean_tokens": 1.7260822117134},
    "blocking-tandem": {
        "transitions.arrive.p_enabled": 1 - 0.162627276638463,
        "places.first.mean_tokens": 1.93646923849132,
    },
    "blocking-tandem --set second_room=2 --set arrivals=1.2": {
        "transitions.depart.throughput": 1.10008560020034,
        "places.second.mean_tokens": 0.925062267493876,
    },
    "voice-data-channel": {
        "transitions.call_starts.p_enabled": 1 - 0.581315723093591,
        "places.packets.mean_tokens": 0.993081888441833,
    },
    "window-flow-control": {
        "states": 14,
        "transitions.send.throughput": 1.00901491558761,
        "transitions.acknowledge.throughput": 1.00901491558761 / 4,
        "places.channel.mean_tokens": 1.29723130032213,
    },
}


@pytest.mark.parametrize("model", BOOK)
def test_robertazzis_models(cli, model):
    name, _, settings = model.partition(" ")
    done = cli(f"spn examples/{name}.toml {settings} --get {','.join(BOOK[model])}")
    assert [*map(float, done.out.split())] == close([*BOOK[model].values()])


def random_net(seed):
    """Timed transitions with weights, inhibitors and servers, which keep the sum of the tokens."""
    rng, names = np.random.default_rng(seed), "abcd"
    transitions = [
        (f"ring{i}", {names[i - 1]: 1}, {names[i]: 1}, {"rate": rng.random()}) for i in range(4)
    ]
    for i in range(4):
        source, target, bar = map(str, rng.permutation([*names])[:3])
        weight, limit, servers = map(int, rng.integers(1, 4, 3))
        keys = {"rate": rng.random(), "inhibitors": {bar: limit}, "servers": servers}
        transitions.append((f"jump{i}", {source: weight}, {target: weight}, keys))
    return net(dict(zip(names, (4, 0, 2, 0), strict=True)), *transitions)


@pytest.mark.parametrize("seed", range(8))
def test_against_a_brute_force_chain(seed):
    model = random_net(seed)

    def rate(state, each):
        held = dict(zip("abcd", state, strict=True))
        if any(held[place] >= limit for place, limit in each.get("inhibitors", {}).items()):
            return 0
        degree = min(held[place] // weight for place, weight in each["inputs"].items())
        return each["rate"] * min(degree, each.get("servers", 1))

    def moves(state):
        for each in model["transitions"]:
            change = [each["outputs"].get(p, 0) - each["inputs"].get(p, 0) for p in "abcd"]
            yield tuple(np.add(state, change).tolist()), rate(state, each)

    law, result = brute_force((4, 0, 2, 0), moves), qcalc.spn(model)
    assert result.states == len(law)
    tokens = [mean(law, lambda s, i=i: s[i]) for i in range(4)]
    assert [place.mean_tokens for place in result.places] == close(tokens, 1e-11)
    rates = [mean(law, lambda s, t=each: rate(s, t)) for each in model["transitions"]]
    assert [each.throughput for each in result.transitions] == close(rates, 1e-11)


@pytest.mark.parametrize("seed", range(8))
def test_a_sample_never_finds_more_markings_than_there_are(seed):
    model = random_net(seed)
    del model["transitions"][seed]
    model["places"][1]["capacity"] = 3
    if seed % 2:
        urgent = {"inputs": {"d": 3}, "outputs": {"a": 3}, "inhibitors": {"c": 2}, **AT_ONCE}
        model["transitions"].append({"name": "urgent", **urgent})
    built = build_net(PetriFile.model_validate(model))
    size = len(ReachabilityGraph(built).markings)
    assert not has_more_markings(built, size)


@pytest.mark.parametrize(
    "keys",
    [
        {"rate": 2, "servers": 3},
        {"time": 0.5, "servers": "n"},
        {"rate": [2, 4, 6]},
        {"rate": "2 * min(queue, n)"},
    ],
)
def test_rates_by_token_count(answer, keys):
    model = net(
        {"queue": 0},
        ("arrive", {}, {"queue": 1}, {"rate": "n + 2", "inhibitors": {"queue": 8}}),
        ("serve", {"queue": 1}, {}, keys),
        parameters={"n": 3},
    )
    expected = answer("mmc -a 5 -m 2 --servers 3 --capacity 8 -d 8")["distribution"]
    assert qcalc.spn(model, distribution=8).places[0].distribution == close(expected)


def test_immediate_transitions_by_priority_and_weight_and_in_loops():
    result = qcalc.spn(
        net(
            {"choice": 1, "left": 0, "right": 0, "aside": 0},
            ("go_left", {"choice": 1}, {"left": 1}, {**AT_ONCE, "priority": 2, "weight": 3}),
            ("go_right", {"choice": 1}, {"right": 1}, {**AT_ONCE, "priority": 2}),
            ("dither", {"choice": 1}, {"aside": 1}, {**AT_ONCE, "priority": 2, "weight": 4}),
            ("resume", {"aside": 1}, {"choice": 1}, AT_ONCE),
            ("outranked", {"choice": 1}, {}, AT_ONCE),
            ("from_left", {"left": 1}, {"choice": 1}, ONE),
            ("from_right", {"right": 1}, {"choice": 1}, {"time": 5}),
        ),
        top=1,
    )
    assert [each.throughput for each in result.transitions] == close(
        [3 / 8, 1 / 8, 0.5, 0.5, 0, 3 / 8, 1 / 8]
    )
    assert (result.states, result.vanishing_states) == (2, 2)
    assert (result.markings[0].name, result.markings[0].probability) == ("right=1", close(5 / 8))
    assert "enables outranked" in result.notes[0]


def test_deadlock():
    steps = [("first", {"a": 1}, {"b": 1}, {"rate": 2}), ("second", {"b": 1}, {"c": 1}, ONE)]
    certain = qcalc.spn(net({"a": 1, "b": 0, "c": 0}, *steps))
    assert (certain.deadlock, certain.p_deadlock, certain.time_to_deadlock) == (True, 1, 1.5)
    assert "after first, second the marking is c=1" in certain.notes[0]
    escape = [("escape", {"a": 1}, {"d": 1}, {"rate": 6}), ("spin", {"d": 1}, {"d": 1}, ONE)]
    possible = qcalc.spn(net({"a": 1, "b": 0, "c": 0, "d": 0}, *steps, *escape))
    assert (possible.p_deadlock, possible.time_to_deadlock) == (close(0.25), math.inf)


@pytest.mark.parametrize(
    "transitions",
    [
        [("source", {}, {"heap": 1}, ONE)],
        [("source", {}, {"heap": 10**9}, ONE)],
        [("source", {"a": 1}, {"a": 1, "heap": 1}, {"rate": "a / (1 + heap)"})],
        [("source", {}, {"heap": 1}, {"time": "2 ^ -heap + 1"})],
        [("there", {"a": 1}, {"b": 1}, ONE), ("back", {"b": 1}, {"a": 1, "heap": 1}, AT_ONCE)],
        [
            ("urgent", {}, {"b": 1}, {**ONE, "inhibitors": {"b": 3}}),
            ("serve_urgent", {"b": 1}, {}, ONE),
            ("arrive", {}, {"heap": 1}, ONE),
            ("serve", {"heap": 1}, {}, {"rate": 9, "inhibitors": {"b": 1}}),
        ],
    ],
)
def test_an_unbounded_net_is_refused_with_its_cause(transitions):
    with pytest.raises(qcalc.InputError, match=r"is unbounded: .* tokens in heap"):
        qcalc.spn(net({"a": 1, "b": 0, "heap": 0}, *transitions))


@pytest.mark.parametrize(
    "transitions",
    [
        [("source", {}, {"heap": 1}, {**ONE, "inhibitors": {"heap": 300}})],
        [("source", {}, {"heap": 1}, {"rate": "300 - heap"})],
        [("source", {}, {"heap": 1}, {"rate": "heap < 300"})],
        [("source", {}, {"heap": 1}, {"rate": "not heap >= 300"})],
        [("source", {}, {"heap": 1}, ONE), ("flush", {"heap": 301}, {}, AT_ONCE)],
    ],
)
def test_a_net_that_only_seems_to_grow_is_solved(transitions):
    assert qcalc.spn(net({"heap": 0}, *transitions)).states == 301


def rings(count, length, tokens, keys=lambda place: ONE):
    places = {f"p{r}_{i}": tokens * (i == 0) for r in range(count) for i in range(length)}
    steps = [(f"p{r}_{i}", f"p{r}_{(i + 1) % length}") for r in range(count) for i in range(length)]
    return net(places, *((f"from_{a}", {a: 1}, {b: 1}, keys(a)) for a, b in steps))


@pytest.mark.parametrize(
    "model",
    [
        rings(1, 6, 1000),
        rings(1, 2, 10**9),
        rings(1, 20, 10),
        rings(8, 10, 1),
        rings(9, 4, 2, lambda place: {"rate": f"2 * {place}"}),
        rings(12, 6, 1, lambda place: AT_ONCE if place.endswith("3") else ONE),
    ],
)
def test_a_vast_net_is_refused_by_a_sample(model, monkeypatch):
    monkeypatch.setattr("qcalc.core.markov.petri.reachability._SECONDS_BEFORE_SAMPLING", 0)
    assert has_more_markings(build_net(PetriFile.model_validate(model)), 1e6)
    with pytest.raises(qcalc.InputError, match="more markings than the limit"):
        qcalc.spn(model)


def test_a_net_is_refused_before_most_of_its_rates_are_worked_out(monkeypatch):
    monkeypatch.setattr(reachability, "_MANY_RATES", 100)
    model = rings(1, 3, 60, lambda place: {"rate": f"{place} / (p0_0 + 2 * p0_1 + 3 * p0_2)"})
    built, asked = build_net(PetriFile.model_validate(model)), []
    assert len(ReachabilityGraph(built).markings) == math.comb(62, 2)
    monkeypatch.setattr(reachability, "STATE_LIMIT", Limit("states", math.comb(62, 2) - 1))
    counted = [t._replace(rate=lambda held: asked.append(held) or 1.0) for t in built.transitions]
    with pytest.raises(qcalc.InputError, match="more markings than the limit"):
        ReachabilityGraph(built._replace(transitions=counted))
    assert len(asked) < 500


def test_a_formula_that_may_be_0_is_a_guard():
    rates = ["a / (1 + b)", "a * b", "a / b", "2 - b", "b ^ a"]
    model = net({"a": 1, "b": 0}, *((f"t{i}", ["a"], [], {"rate": r}) for i, r in enumerate(rates)))
    built = build_net(PetriFile.model_validate(model))
    assert [bool(each.guards) for each in built.transitions] == [False, True, True, True, True]


def test_arcs_may_be_lists_of_places():
    def solved(inputs, outputs):
        moves = ("join", inputs, outputs, ONE), ("split", outputs, inputs, {"rate": 3})
        return qcalc.spn(net({"a": 4, "b": 2, "c": 0}, *moves)).places[2].mean_tokens

    assert solved(["a", "a", "b"], "c") == solved({"a": 2, "b": 1}, {"c": 1}) == close(5 / 13)


def test_a_count_is_solved_in_whole_numbers(answer):
    target = "--target 'transitions.release.throughput>=0.7'"
    assert answer(f"spn examples/resource-pool.toml --solve resources {target}")["resources"] == 3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "give one of rate, time"),
        ({"rate": 1, "weight": 2}, "t.weight: only an immediate"),
        ({"rate": 1, **AT_ONCE}, "t.rate: an immediate"),
        (AT_ONCE, "fire for ever"),
        ({"weight": 2}, "fire for ever"),
        ({"rate": [1, 2], "servers": 2}, "already counts the servers"),
        ({"rate": "1 - 2 * a"}, "is -1 at a = 1"),
        ({"rate": "1 / (a - 1)"}, "no finite value at a = 1"),
        ({"rate": "5ms"}, "not a rate"),
        ({"rate": 1, "inhibitors": {"b": 1}}, "no place 'b'"),
        ({"rate": 1, "inhibitors": {"a": "3 / 2 + 0"}}, "not a whole number"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(qcalc.InputError, match=message):
        qcalc.spn(net({"a": 1}, ("t", {"a": 1}, {"a": 1}, keys)))


@pytest.mark.parametrize("room", [5, 68])  # the larger has too many contents to keep
def test_a_guard_and_weights_by_formula_make_the_graph_of_plain_arcs(room):
    """Three queues share a room. A service takes two customers if there are two."""
    by_formula, plain = [], []
    for q in "abc":
        by_formula += [
            (f"in_{q}", {}, {q: 1}, {"rate": f"2 * (a + b + c < {room})"}),
            (f"out_{q}", {q: f"max(1, min({q}, 2)) + 0 * (a + b + c)"}, {}, {"rate": 3}),
        ]
        plain += [
            (f"in_{q}", {"free": 1}, {q: 1}, {"rate": 2}),
            (f"one_{q}", {q: 1}, {"free": 1}, {"rate": 3, "inhibitors": {q: 2}}),
            (f"two_{q}", {q: 2}, {"free": 2}, {"rate": 3}),
        ]
    empty = dict.fromkeys("abc", 0)
    found, expected = (
        ReachabilityGraph(build_net(PetriFile.model_validate(each)))
        for each in (net(empty, *by_formula), net(empty | {"free": room}, *plain))
    )
    assert len(found.markings) == math.comb(room + 3, 3)
    assert np.array_equal(found.markings, expected.markings[:, :3])
    assert np.array_equal(found.targets, expected.targets)
    assert np.array_equal(*(np.asarray(g.firing_rates)[g.firings] for g in (found, expected)))
