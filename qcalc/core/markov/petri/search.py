"""The inner loop of the search for a Petri net's markings. It is compiled where possible.

A marking is a row of 64-bit words, in which each place has a field whose top bit, the guard, stays
clear. One subtraction then tests all of a transition's arcs in a word: a field that is too small
borrows its guard. A field that overflows sets its guard, and never carries into the next.

An arc of the graph names a *firing*: a transition with the rate that it has in some markings.
Whatever depends on the marking is worked out once for each content of the places that it
reads, and kept with the firing: the rate, and the weights of arcs. If there are very many contents,
it is worked out in each marking instead.
"""

from array import array
from typing import Any

import numpy as np

from qcalc.compiled import cython
from qcalc.compiled.c import Int32s, UInt64s
from qcalc.core.markov.petri.net import Transition

_ALL_BITS = cython.declare(cython.ulonglong, 0xFFFFFFFFFFFFFFFF)
_HASH_FACTOR = cython.declare(cython.ulonglong, 0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio
# A larger table of contents is mostly out of the cache, and seldom holds the one that is sought.
_MOST_CONTENTS = cython.declare(cython.Py_ssize_t, 50_000)


def _doubled(values: Any) -> Any:
    """A copy of an array, with as much room again."""
    old = np.asarray(values)
    new = np.empty(2 * len(old), old.dtype)
    new[: len(old)] = old
    return new.data


@cython.final
@cython.cclass
class _RowTable:
    """Numbers rows of `width` words in the order of their first look-up, by open addressing."""

    width: cython.Py_ssize_t
    count: cython.Py_ssize_t
    key: UInt64s
    rows: UInt64s
    slots: Int32s

    def __init__(self, width: int) -> None:
        self.width, self.count = width, 0
        self.key = np.zeros(width, np.uint64).data
        self.rows = np.zeros(8 * width, np.uint64).data
        self.slots = np.full(16, -1, np.int32).data

    @cython.cfunc
    def look_up(self) -> cython.Py_ssize_t:
        """The number of the row in `key`, which is added if it is new."""
        width: cython.Py_ssize_t = self.width
        last: cython.Py_ssize_t = len(self.slots) - 1
        word: cython.Py_ssize_t
        code: cython.ulonglong = 0
        for word in range(width):
            code = _mixed(code, self.key[word])
        slot: cython.Py_ssize_t = code & last
        row: cython.Py_ssize_t = self.slots[slot]
        while row >= 0:
            for word in range(width):
                if self.rows[row * width + word] != self.key[word]:
                    break
            else:
                return row
            slot = (slot + 1) & last
            row = self.slots[slot]
        row = self.count
        for word in range(width):
            self.rows[row * width + word] = self.key[word]
        self.slots[slot] = row
        self.count += 1
        if 2 * self.count > last:
            self._grow()
        return row

    @cython.cfunc
    def _grow(self) -> cython.void:
        self.rows = _doubled(self.rows)
        self.slots = np.full(2 * len(self.slots), -1, np.int32).data
        last: cython.Py_ssize_t = len(self.slots) - 1
        row: cython.Py_ssize_t
        at: cython.Py_ssize_t
        for row in range(self.count):
            code: cython.ulonglong = 0
            for at in range(row * self.width, (row + 1) * self.width):
                code = _mixed(code, self.rows[at])
            slot: cython.Py_ssize_t = code & last
            while self.slots[slot] >= 0:
                slot = (slot + 1) & last
            self.slots[slot] = row


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _mixed(code: cython.ulonglong, word: cython.ulonglong) -> cython.ulonglong:
    """A hash code with one more word in it. Every bit of the word reaches the low bits."""
    code = (code ^ word) * _HASH_FACTOR & _ALL_BITS
    code = (code ^ code >> 32) * _HASH_FACTOR & _ALL_BITS
    return code ^ code >> 32


@cython.final
@cython.cclass
class WordArcs:
    """A transition's arcs to the places in one word of a marking, packed as that word is.

    take, give, inhibitors  the weights of the input, output and inhibitor arcs
    inhibited               the guards of the places that have an inhibitor arc
    read                    all the bits of the places on which the rate or a weight depends
    taken, given            the tokens that the next firing moves; other than `take` and `give`
                            only where weights depend on the marking
    """

    word: cython.Py_ssize_t
    take: cython.ulonglong
    give: cython.ulonglong
    inhibitors: cython.ulonglong
    inhibited: cython.ulonglong
    read: cython.ulonglong
    taken: cython.ulonglong
    given: cython.ulonglong

    def __init__(
        self, word: int, take: int, give: int, inhibitors: int, inhibited: int, read: int
    ) -> None:
        self.word, self.take, self.give = word, take, give
        self.inhibitors, self.inhibited, self.read = inhibitors, inhibited, read
        self.taken, self.given = take, give


@cython.final
@cython.cclass
class PackedTransition:
    """A transition for one `Search`, with its `number` in the net and the rank of its priority."""

    number: cython.Py_ssize_t
    priority: cython.Py_ssize_t
    arcs: list[WordArcs]
    rate: Any
    weights: Any
    reads: list[Any]
    varies: cython.bint
    # Its latest firing, or −1, and the rate of that.
    firing: cython.Py_ssize_t
    firing_rate: float
    # The contents of the places that it reads; for each, the firing, and the words taken and given.
    contents: _RowTable
    firings: Int32s
    moved: UInt64s

    def __init__(self, number: int, priority: int, arcs: list[WordArcs], plain: Transition) -> None:
        self.number, self.priority, self.arcs = number, priority, arcs
        self.rate, self.weights, self.reads = plain.rate, plain.weights, [*plain.reads]
        self.varies, self.firing, self.firing_rate = callable(plain.rate), -1, 0.0
        self.contents = _RowTable(len(arcs))
        self.firings = np.zeros(8, np.int32).data
        self.moved = np.zeros(2 * len(arcs), np.uint64).data

    @cython.cfunc
    def keep_weights(self, content: cython.Py_ssize_t) -> cython.void:
        """Note for a new content the tokens that the next firing moves."""
        at: cython.Py_ssize_t = 2 * len(self.arcs) * content
        while at + 2 * len(self.arcs) > len(self.moved):
            self.moved = _doubled(self.moved)
        arcs: WordArcs
        for arcs in self.arcs:
            self.moved[at], self.moved[at + 1] = arcs.taken, arcs.given
            at += 2

    @cython.cfunc
    def use_weights(self, content: cython.Py_ssize_t) -> cython.void:
        """Let the next firing move the tokens noted for this content."""
        at: cython.Py_ssize_t = 2 * len(self.arcs) * content
        arcs: WordArcs
        for arcs in self.arcs:
            arcs.taken, arcs.given = self.moved[at], self.moved[at + 1]
            at += 2


@cython.final
@cython.cclass
class Search:
    """A breadth-first search from the packed marking `start`, made in steps by `advance`.

    `transitions` come by falling priority, and name only words of `start`. `guard` has the guards
    of a word, and `units` the value of one token in each of its fields. `firing_transitions` and
    `firing_rates` describe the firings that the arcs name.
    """

    expanded = cython.declare(cython.Py_ssize_t, visibility="readonly")
    overflowed = cython.declare(cython.bint, visibility="readonly")
    rates_worked_out = cython.declare(cython.Py_ssize_t, visibility="readonly")
    firing_transitions = cython.declare(object, visibility="readonly")
    firing_rates = cython.declare(object, visibility="readonly")
    _guard: cython.ulonglong
    _units: UInt64s
    _top: cython.ulonglong  # the value of a field's guard, which is one more than it can hold
    _transitions: list[PackedTransition]
    _markings: _RowTable
    _first_arc: Int32s
    _targets: Int32s
    _firings: Int32s
    _reached_by: Int32s

    def __init__(
        self, start: UInt64s, guard: int, units: UInt64s, transitions: list[PackedTransition]
    ) -> None:
        self.expanded, self.overflowed, self.rates_worked_out = 0, False, 0
        self._guard, self._units, self._transitions = guard, units, transitions
        self._top = 2 ** (64 // len(units) - 1)
        self.firing_transitions, self.firing_rates = array("i"), array("d")
        transition: PackedTransition
        for transition in transitions:
            if not transition.varies:
                self._firing_at(transition, transition.rate)
        self._markings = _RowTable(len(start))
        self._markings.key[:] = start
        self._markings.look_up()
        self._first_arc = np.zeros(64, np.int32).data
        self._targets = np.zeros(64, np.int32).data
        self._firings = np.zeros(64, np.int32).data
        self._reached_by = np.zeros(64, np.int32).data

    def markings(self) -> Any:
        """The markings found so far, a row of words for each."""
        table: _RowTable = self._markings
        return np.asarray(table.rows).reshape(-1, table.width)[: table.count]

    def arcs(self) -> tuple[Any, Any, Any, Any]:
        """The arrays `first_arc`, `targets`, `firings` and `reached_by` of the graph so far."""
        count = self._first_arc[self.expanded]
        return (
            np.asarray(self._first_arc)[: self.expanded + 1],
            np.asarray(self._targets)[:count],
            np.asarray(self._firings)[:count],
            np.asarray(self._reached_by)[: self._markings.count],
        )

    def advance(self, step: cython.Py_ssize_t) -> None:
        """Go on until `step` more markings are expanded or found, or none is left.

        It also stops when a place has `overflowed` its field. The caller keeps the markings and the
        arcs below 2³¹.
        """
        last: cython.Py_ssize_t = self.expanded + step
        most: cython.Py_ssize_t = self._markings.count + step
        while self.expanded < min(last, self._markings.count) and self._markings.count < most:
            self._make_room()
            self._expand(self.expanded)
            self.expanded += 1
            if self.overflowed:
                return

    @cython.cfunc
    def _make_room(self) -> cython.void:
        """Make sure that every transition can add an arc and a marking."""
        more: cython.Py_ssize_t = len(self._transitions) + 2
        while self._first_arc[self.expanded] + more > len(self._targets):
            self._targets, self._firings = _doubled(self._targets), _doubled(self._firings)
        while self._markings.count + more > len(self._reached_by):
            self._first_arc = _doubled(self._first_arc)
            self._reached_by = _doubled(self._reached_by)

    @cython.cfunc
    def _expand(self, source: cython.Py_ssize_t) -> cython.void:
        """Add the arcs from one marking: those of the highest priority that can fire."""
        table: _RowTable = self._markings
        guard: cython.ulonglong = self._guard
        row: cython.Py_ssize_t = source * table.width
        arc: cython.Py_ssize_t = self._first_arc[source]
        priority: cython.Py_ssize_t = 0
        transition: PackedTransition
        arcs: WordArcs
        for transition in self._transitions:
            if transition.priority < priority:
                break
            for arcs in transition.arcs:
                guarded: cython.ulonglong = table.rows[row + arcs.word] | guard
                if (guarded - arcs.take) & guard != guard:
                    break
                if (guarded - arcs.inhibitors) & arcs.inhibited:
                    break
            else:
                firing: cython.Py_ssize_t = transition.firing
                if transition.varies:
                    firing = self._firing_in(transition, source)
                if firing >= 0:
                    self._fire(transition, row, arc)
                    self._firings[arc] = firing
                    priority = transition.priority
                    arc += 1
        self._first_arc[source + 1] = arc

    @cython.cfunc
    def _fire(
        self, transition: PackedTransition, row: cython.Py_ssize_t, arc: cython.Py_ssize_t
    ) -> cython.void:
        """Point `arc` to the marking after a firing in the one that begins at word `row`."""
        table: _RowTable = self._markings
        word: cython.Py_ssize_t
        arcs: WordArcs
        for word in range(table.width):
            table.key[word] = table.rows[row + word]
        for arcs in transition.arcs:
            after: cython.ulonglong = table.key[arcs.word] - arcs.taken + arcs.given
            table.key[arcs.word] = after
            if after & self._guard:
                self.overflowed = True
        known: cython.Py_ssize_t = table.count
        target: cython.Py_ssize_t = table.look_up()
        self._targets[arc] = target
        if target == known:
            self._reached_by[target] = arc

    @cython.cfunc
    def _firing_in(
        self, transition: PackedTransition, marking: cython.Py_ssize_t
    ) -> cython.Py_ssize_t:
        """The firing of a transition whose rate varies, or −1 if the rate in this marking is 0."""
        contents: _RowTable = transition.contents
        row: cython.Py_ssize_t = marking * self._markings.width
        if contents.count >= _MOST_CONTENTS:
            return self._worked_out(transition, row)
        at: cython.Py_ssize_t
        arcs: WordArcs
        for at, arcs in enumerate(transition.arcs):
            contents.key[at] = self._markings.rows[row + arcs.word] & arcs.read
        known: cython.Py_ssize_t = contents.count
        at = contents.look_up()
        if at == known:
            if at == len(transition.firings):
                transition.firings = _doubled(transition.firings)
            transition.firings[at] = self._worked_out(transition, row)
            if transition.weights is not None:
                transition.keep_weights(at)
        elif transition.weights is not None:
            transition.use_weights(at)
        return transition.firings[at]

    @cython.cfunc
    def _worked_out(
        self, transition: PackedTransition, row: cython.Py_ssize_t
    ) -> cython.Py_ssize_t:
        """As `_firing_in`, from the formulas. It also sets the tokens that the firing moves."""
        self.rates_worked_out += 1
        tokens = self._tokens_in(row, transition.reads)
        firing: cython.Py_ssize_t = self._firing_at(transition, transition.rate(tokens))
        if transition.weights is not None and firing >= 0:
            taken, given = transition.weights(tokens)
            arcs: WordArcs
            for arcs in transition.arcs:
                arcs.taken = self._packed(taken, arcs.word)
                arcs.given = self._packed(given, arcs.word)
        return firing

    @cython.cfunc
    def _firing_at(self, transition: PackedTransition, rate: float) -> cython.Py_ssize_t:
        """The firing of a transition at this rate, or −1 if that is 0."""
        if not rate:
            return -1
        if rate != transition.firing_rate:
            transition.firing, transition.firing_rate = len(self.firing_rates), rate
            self.firing_transitions.append(transition.number)
            self.firing_rates.append(rate)
        return transition.firing

    @cython.cfunc
    def _tokens_in(self, row: cython.Py_ssize_t, places: list[Any]) -> dict[Any, Any]:
        """The tokens of these places, in the marking that begins at word `row`."""
        per_word: cython.Py_ssize_t = len(self._units)
        tokens: dict[Any, Any] = {}
        for place in places:
            at: cython.Py_ssize_t = place
            word: cython.ulonglong = self._markings.rows[row + at // per_word]
            tokens[place] = (word // self._units[at % per_word]) & (self._top - 1)
        return tokens

    @cython.cfunc
    def _packed(self, counts: Any, word: cython.Py_ssize_t) -> cython.ulonglong:
        """The counts that lie in this word. One too large for its field just overflows it."""
        per_word: cython.Py_ssize_t = len(self._units)
        packed: cython.ulonglong = 0
        place: cython.Py_ssize_t
        count: cython.ulonglong
        for place, count in counts.items():
            if place // per_word == word:
                packed += min(count, self._top) * self._units[place % per_word]
        return packed
