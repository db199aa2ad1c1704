"""Count a net's markings without listing them, so that one with too many is refused at once.

A set of markings is a decision diagram: a node belongs to a place, and maps each count of tokens
there to the node for the later places. Equal nodes are shared, so millions of markings often take
a few hundred. The diagram is built by saturation: a node is closed under all transitions that touch
no earlier place before it is used. Every node thus holds only ends of reachable markings.
"""

from contextlib import suppress
from typing import NamedTuple

from qcalc.core.markov.petri.net import Net, Transition

_MOST_WORK = 1_000_000  # arcs of the diagram that are visited; about a second
_MOST_PLACES = 250  # each takes two levels of recursion

_EMPTY, _END = 0, 1  # the nodes with no marking, and after the last place

Children = dict[int, int]


class Count(NamedTuple):
    """A net has at least `least` reachable markings, and if `exact` no more."""

    least: int
    exact: bool


def count_markings(net: Net, enough: float) -> Count:
    """A lower bound on the reachable markings. It stops once past `enough`, or if it is slow."""
    if len(net.places) > _MOST_PLACES:
        return Count(1, exact=False)
    diagram = _Diagram(net, enough)
    with suppress(_StopError):
        node = _END
        for place in reversed(range(len(net.places))):
            node = diagram.saturated(place, {net.tokens[place]: node})
        return Count(diagram.sizes[node], diagram.has_all_firings)
    return Count(max(diagram.sizes), exact=False)


def _plain_transitions(net: Net) -> tuple[list[Transition], bool]:
    """The transitions without guards or priorities, and whether they still make every firing.

    They make none that the net cannot. Those with guards are left out. In place of its priority, a
    transition inhibits the lower ones by the input that it lacks most in the initial marking.
    """
    live = [each for each in net.transitions if each.rate]
    plain: list[Transition] = []
    higher: list[Transition] = []
    bars: dict[int, int] = {}
    exact = not any(each.guards for each in live)
    for priority in sorted({each.priority for each in live}, reverse=True):
        for each in higher:
            if not each.inputs:
                return plain, False
            place, needed = min(each.inputs.items(), key=lambda arc: net.tokens[arc[0]] - arc[1])
            bars[place] = min(needed, bars.get(place, needed))
            exact &= len(each.inputs) == 1 and not each.inhibitors
        higher = [each for each in live if each.priority == priority]
        for each in higher:
            if not each.guards:
                own = {p: min(n, bars.get(p, n)) for p, n in each.inhibitors.items()}
                plain.append(each._replace(inhibitors=bars | own))
    return plain, exact


class _StopError(Exception):
    """The count has gone far enough."""


class _Move(NamedTuple):
    """A transition as a rule for each place that it touches.

    arcs    by place: the least tokens that it needs, the least that inhibit it, and its change
    last    the last of those places
    images  the node that it makes of each node, where known
    """

    arcs: dict[int, tuple[int, float, int]]
    last: int
    images: dict[int, int]


class _Diagram:
    """Nodes by number. `sizes` has the markings of each."""

    def __init__(self, net: Net, enough: float) -> None:
        self.sizes = [0, 1]
        self._children: list[Children] = [{}, {}]
        self._numbers: dict[frozenset[tuple[int, int]], int] = {frozenset(): _EMPTY}
        self._unions: dict[tuple[int, int], int] = {}
        self._enough, self._work = enough, 0
        plain, self.has_all_firings = _plain_transitions(net)
        self._moves_from: list[list[_Move]] = [[] for _ in net.places]
        for each in plain:
            change = each.change
            if arcs := {
                p: (each.inputs.get(p, 0), each.inhibitors.get(p, float("inf")), change.get(p, 0))
                for p in {*change, *each.inhibitors}
            }:
                self._moves_from[min(arcs)].append(_Move(arcs, max(arcs), {}))

    def saturated(self, place: int, children: Children) -> int:
        """The node of `children`, and of all that follows by the moves that begin at `place`."""
        pending = [*children]
        while pending:
            tokens = pending.pop()
            self._spend(1 + len(self._moves_from[place]))
            for move in self._moves_from[place]:
                needed, inhibiting, change = move.arcs[place]
                if needed <= tokens < inhibiting:
                    known = children.get(tokens + change, _EMPTY)
                    image = self._image(move, place + 1, children[tokens])
                    if (merged := self._union(known, image)) != known:
                        children[tokens + change] = merged
                        pending.append(tokens + change)
        return self._node(children)

    def _image(self, move: _Move, place: int, node: int) -> int:
        """The saturated node that one firing makes of a node of `place`."""
        if place > move.last:
            return node
        if node not in move.images:
            needed, inhibiting, change = move.arcs.get(place, (0, float("inf"), 0))
            self._spend(len(self._children[node]))
            children = {}
            for tokens, child in self._children[node].items():
                if needed <= tokens < inhibiting and (image := self._image(move, place + 1, child)):
                    children[tokens + change] = image
            move.images[node] = self.saturated(place, children)
        return move.images[node]

    def _union(self, a: int, b: int) -> int:
        if a == b or _EMPTY in (a, b):
            return max(a, b)
        if (pair := (min(a, b), max(a, b))) not in self._unions:
            children = dict(self._children[a])
            for tokens, child in self._children[b].items():
                children[tokens] = self._union(children.get(tokens, _EMPTY), child)
            self._unions[pair] = self._node(children)
        return self._unions[pair]

    def _node(self, children: Children) -> int:
        self._spend(1 + len(children))
        node = self._numbers.setdefault(frozenset(children.items()), len(self.sizes))
        if node == len(self.sizes):
            self._children.append(children)
            self.sizes.append(sum(self.sizes[child] for child in children.values()))
            if self.sizes[node] > self._enough:
                raise _StopError
        return node

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > _MOST_WORK:
            raise _StopError
