"""The reachability graph of a Petri net, by breadth-first search.

A net is unbounded if a firing sequence leads to a marking that covers its start and can be
repeated for ever (Karp and Miller). The paths to recent markings are searched for one each time
the graph doubles, so the test costs little and an unbounded net is found while the graph is small.
"""

import time
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qcalc.compiled import suggest_compiling
from qcalc.core.markov.petri.count import count_markings
from qcalc.core.markov.petri.net import TOKEN_LIMIT, Net, Transition
from qcalc.core.markov.petri.search import PackedTransition, Search, WordArcs
from qcalc.core.markov.petri.size import has_more_markings
from qcalc.core.markov.steady_state import ARC_LIMIT, STATE_LIMIT
from qcalc.errors import InputError, listing
from qcalc.limits import Limit
from qcalc.progress import progress

NODE_LIMIT = Limit("places and transitions of a Petri net", 5000)
SEARCH_LIMIT = Limit(
    "entries in the search of a Petri net (its reachable markings × its places and transitions)",
    400_000_000,
)

_PATH_LENGTH = 200  # firings searched for a sequence that can repeat for ever
# Counting or sampling the markings may take about this long, so a quicker search skips both.
_SECONDS_BEFORE_SAMPLING = 1.0
# The entries of one step of the search, after which come the checks, the bar and Ctrl-C.
_STEP_ENTRIES = 1_000_000
# Working out this many rates takes about a quarter of a second.
_MANY_RATES = 500_000


class ReachabilityGraph:
    """Every marking that a net can reach, and the firings between them.

    markings    the tokens, with a row for each marking, the initial one first
    first_arc   the arcs from marking m are those from `first_arc[m]` up to `first_arc[m + 1]`
    targets     the marking to which each arc leads
    firings     the firing of each arc: an index into `firing_transitions` and `firing_rates`
    reached_by  for each marking but the first, the arc by which it was first reached

    Raises `InputError` if the net is unbounded or past a limit on size.
    """

    markings: NDArray[np.unsignedinteger[Any]]
    first_arc: NDArray[np.int32]
    targets: NDArray[np.int32]
    firings: NDArray[np.int32]
    reached_by: NDArray[np.int32]

    def __init__(self, net: Net) -> None:
        self.net = net
        NODE_LIMIT.check(len(net.places) + len(net.transitions))
        # A firing copies a marking, which takes time in proportion to the places.
        self._work_per_marking = len(net.places) + len(net.transitions) * (
            1 + len(net.places) // 50
        )
        self._most_markings = min(STATE_LIMIT.most, SEARCH_LIMIT.most // self._work_per_marking)
        self._started, self._cpu_at_start = time.monotonic(), time.process_time()
        self._size_is_checked = False
        sides = [side for t in net.transitions for side in (t.inputs, t.outputs, t.inhibitors)]
        largest = max([*net.tokens, *(weight for side in sides for weight in side.values())])
        TOKEN_LIMIT.check(largest)
        # Narrow fields are quicker. If a place outgrows them, the search begins again.
        for field in map(np.dtype, (np.uint8, np.uint16, np.uint32)):
            if largest < 2 ** (8 * field.itemsize - 1) and self._explore(field):
                return
        fullest = int(self.markings.max(axis=1).argmax())
        self._check_bounded(fullest)
        TOKEN_LIMIT.check(int(self.markings[fullest].max()))

    @cached_property
    def used_firings(self) -> NDArray[np.bool_]:
        """For each firing, whether some arc has it."""
        used = np.zeros(len(self.firing_rates), dtype=bool)
        used[self.firings] = True
        return used

    @property
    def fired(self) -> list[int]:
        """The transitions that fire in some marking."""
        return [*map(int, np.unique(np.asarray(self.firing_transitions)[self.used_firings]))]

    def path_to(self, marking: int, most: float = float("inf")) -> list[tuple[int, Transition]]:
        """A shortest path to the marking of this index; at most its last `most` steps.

        A step is the index of a marking, and the transition that fires in it.
        """
        path: list[tuple[int, Transition]] = []
        while marking and len(path) < most:
            arc = self.reached_by[marking]
            marking = int(self.first_arc.searchsorted(arc, "right")) - 1
            path.append((marking, self.net.transitions[self.firing_transitions[self.firings[arc]]]))
        return path[::-1]

    def _explore(self, field: np.dtype[Any]) -> bool:
        """Search with the tokens of each place in such a field. False if one overflows."""
        search, next_check = self._new_search(field), 32
        size, longest_step = 1, max(_STEP_ENTRIES // self._work_per_marking, 1)
        with progress("markings") as update:
            while search.expanded < size:
                search.advance(min(max(size, 32), longest_step))
                self.markings = search.markings().view(field)[:, : len(self.net.places)]
                self.first_arc, self.targets, self.firings, self.reached_by = search.arcs()
                if search.overflowed:
                    return False
                if (size := len(self.markings)) >= next_check:
                    next_check = 2 * size
                    self._check_bounded(size - 1)
                self._check_size()
                if search.rates_worked_out > _MANY_RATES and not self._size_is_checked:
                    self._check_size_without_rates()
                update(size, None)
                suggest_compiling(Search.__module__, self._started)
        return True

    def _new_search(self, field: np.dtype[Any]) -> Search:
        net = self.net
        levels = sorted({0, *(each.priority for each in net.transitions)})
        transitions = [
            PackedTransition(
                number, levels.index(each.priority), _word_arcs(each, len(net.places), field), each
            )
            for number, each in sorted(enumerate(net.transitions), key=lambda t: -t[1].priority)
            if each.rate
        ]
        start = _packed(dict(enumerate(net.tokens)), len(net.places), field)
        guard = np.full(8, np.iinfo(field).max // 2 + 1, field).view(np.uint64).item(0)
        units = np.eye(8 // field.itemsize, dtype=field).view(np.uint64).ravel()
        search = Search(start.data, guard, units.data, transitions)
        self.firing_transitions, self.firing_rates = search.firing_transitions, search.firing_rates
        return search

    def _check_size(self) -> None:
        """Refuse a net that has too many markings or arcs."""
        way_out = "use fewer tokens, or if it is unbounded, give its places a capacity"
        slow = time.process_time() - self._cpu_at_start > _SECONDS_BEFORE_SAMPLING
        if len(self.markings) > self._most_markings or (slow and self._will_exceed_limit):
            self._check_bounded(len(self.markings) - 1)
            raise InputError(
                f"the net has more markings than the limit of {self._most_markings:,.0f}; {way_out}"
            )
        ARC_LIMIT.check(len(self.targets), way_out)

    def _check_size_without_rates(self) -> None:
        """Search with constants for the rates that are never 0. It is quicker, and as large."""
        self._size_is_checked = True
        transitions = [
            each._replace(rate=1.0, reads=()) if each.reads and not each.guards else each
            for each in self.net.transitions
        ]
        if transitions != [*self.net.transitions]:
            ReachabilityGraph(self.net._replace(transitions=transitions))

    @cached_property
    def _will_exceed_limit(self) -> bool:
        count = count_markings(self.net, self._most_markings)
        if count.least > self._most_markings:
            return True
        return not count.exact and has_more_markings(self.net, self._most_markings)

    def _check_bounded(self, latest: int) -> None:
        """Search the paths to three recent markings for firings that take no tokens on balance."""
        for last in {latest, latest * 7 // 8, latest * 3 // 4}:
            path = self.path_to(last, _PATH_LENGTH)
            tokens = self.markings[[*(marking for marking, _ in path), last]]
            tries = _PATH_LENGTH
            for end in range(len(path), max(len(path) - 20, 0), -1):
                covered = np.flatnonzero((tokens[:end] <= tokens[end]).all(axis=1))
                for start in covered[::-1][:tries]:
                    tries -= 1
                    growing = np.flatnonzero(tokens[start] < tokens[end])
                    self._refuse_if_repeatable(path[start:end], {*growing.tolist()})

    def _refuse_if_repeatable(self, steps: list[tuple[int, Transition]], growing: set[int]) -> None:
        """Refuse the net if these steps, which add to the places `growing`, can repeat for ever."""
        net = self.net
        if all(_stays_enabled(net, each, self.markings[m].tolist(), growing) for m, each in steps):
            fired = [each.name for _, each in steps]
            sequence = ", ".join(fired if len(fired) <= 6 else [*fired[:5], "..."])
            raise InputError(
                f"the net is unbounded: firing {sequence} again and again piles up tokens in "
                f"{listing(net.places[place] for place in sorted(growing)[:5])}; "
                "give the place a capacity, or add an inhibitor arc"
            )


def _stays_enabled(
    net: Net, transition: Transition, marking: Sequence[int], growing: set[int]
) -> bool:
    """Whether a transition can still fire, however many tokens are added to the growing places."""
    if growing.intersection([*transition.inhibitors, *transition.guards]):
        return False
    return all(
        other.rate == 0
        or any(p not in growing and marking[p] < n for p, n in other.inputs.items())
        or any(marking[p] >= n for p, n in other.inhibitors.items())
        for other in net.transitions
        if other.priority > transition.priority
    )


def _packed(counts: Mapping[int, int], places: int, field: np.dtype[Any]) -> NDArray[np.uint64]:
    """The words that hold these counts by place, with a `field` for each of the `places`."""
    words = np.zeros(-(-places * field.itemsize // 8), np.uint64)
    words.view(field)[[*counts]] = [*counts.values()]
    return words


def _word_arcs(transition: Transition, places: int, field: np.dtype[Any]) -> list[WordArcs]:
    """The arcs of a transition, for each word of a marking that it touches."""
    full = np.iinfo(field).max
    parts = (
        transition.inputs,
        transition.outputs,
        transition.inhibitors,
        dict.fromkeys(transition.inhibitors, full // 2 + 1),
        dict.fromkeys(transition.reads, full),
    )
    words = np.array([_packed(part, places, field) for part in parts])
    touched = words.any(axis=0) | (_packed(dict.fromkeys(transition.change, 1), places, field) > 0)
    return [WordArcs(w, *words[:, w].tolist()) for w in np.flatnonzero(touched).tolist()]
