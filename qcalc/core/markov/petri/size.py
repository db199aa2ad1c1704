"""Detect by sampling that a net has far too many markings, so that it can be refused at once.

Many random walkers go through the net independently. However unevenly they spread over M markings,
two of them are in the same one with a probability of at least 1/M. So if far fewer pairs coincide
than that implies, there are more than M markings.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from qcalc.core.markov.petri.net import TOKEN_LIMIT, Net, Transition
from qcalc.core.numerics.arrays import Indices
from qcalc.errors import InputError

Counts = NDArray[np.int64]

# A net at the limit gives at least 100 pairs on average, and 40 or fewer once in 10¹¹ samples.
_PAIRS_AT_LIMIT = 100
_FEW_PAIRS = 40
# Arcs times walkers, in all.
_MOST_WORK = 1.5e8
_MOST_TOKENS = int(TOKEN_LIMIT.most)


def has_more_markings(net: Net, most: float) -> bool:
    """True if sampling shows over `most` reachable markings; False if not, or if it cannot tell."""
    walkers = _Walkers(net, math.ceil(math.sqrt(2 * _PAIRS_AT_LIMIT * most)) + 1)
    rounds, last_pairs = 4, math.inf
    while walkers.work < _MOST_WORK:
        for _ in range(rounds):
            walkers.move()
        if (pairs := walkers.pairs()) <= _FEW_PAIRS:
            return True
        if pairs > 0.9 * last_pairs:
            break
        rounds, last_pairs = 2 * rounds, pairs
    return False


class _Walkers:
    """Random walks through the markings. `tokens` has a row per place and a column per walker."""

    def __init__(self, net: Net, count: int) -> None:
        self.live = [each for each in net.transitions if each.rate]
        self.tokens = np.tile(np.array(net.tokens, dtype=np.int64)[:, None], count)
        self.work = 0
        self._rng = np.random.default_rng(0)

    def pairs(self) -> int:
        """The pairs of walkers that are in the same marking."""
        hashes = self._rng.integers(1 << 62, size=len(self.tokens)) @ self.tokens
        sharing = np.unique(hashes, return_counts=True)[1]
        return int(sharing @ (sharing - 1)) // 2

    def move(self) -> None:
        """Take the transitions in random order; each walker fires each a random number of times."""
        for index in self._rng.permutation(len(self.live)):
            if self.work >= _MOST_WORK:
                return
            transition = self.live[index]
            # Without those whose weights vary, the walkers still meet only reachable markings.
            if not transition.weights and (most := self._firings(transition)).any():
                times = (self._rng.random(len(most)) * (most + 1)).astype(np.int64)
                for place, gain in transition.change.items():
                    self.tokens[place] += gain * times

    def _firings(self, transition: Transition) -> Counts:
        """How many times in a row each walker is sure to be able to fire a transition."""
        change, most = transition.change, np.full(self.tokens.shape[1], _MOST_TOKENS)
        for margin, use in self._margins(transition, change, slice(None)):
            most = np.minimum(most, _firings_within(margin, use))
        for place, gain in change.items():
            if gain > 0:
                most = np.minimum(most, (_MOST_TOKENS - self.tokens[place]) // gain)
        able = np.flatnonzero(most)
        for other in self.live:
            if other.priority > transition.priority and len(able):
                margins = self._margins(other, change, able)
                while_disabled = [_firings_within(-1 - margin, -use) for margin, use in margins]
                most[able] = np.minimum(most[able], np.max(while_disabled, axis=0, initial=0))
                able = able[most[able] > 0]
        if transition.guards:
            most[able] = self._has_rate(transition, able)
        return most

    def _margins(
        self, transition: Transition, change: dict[int, int], walkers: Indices | slice
    ) -> list[tuple[Counts, int]]:
        """For each arc, the tokens that it has to spare and those that `change` uses of them."""
        needs, limits = transition.inputs.items(), transition.inhibitors.items()
        margins = [(self.tokens[p, walkers] - n, -change.get(p, 0)) for p, n in needs]
        margins += [(n - 1 - self.tokens[p, walkers], change.get(p, 0)) for p, n in limits]
        count = self.tokens.shape[1] if isinstance(walkers, slice) else len(walkers)
        self.work += (len(margins) + 2) * (count + 2000)
        return margins

    def _has_rate(self, transition: Transition, able: Indices) -> list[bool]:
        """Whether a rate that depends on the tokens allows these walkers one firing."""
        places = [*transition.reads]

        @cache
        def fires(held: Sequence[int]) -> bool:
            self.work += 2000
            assert callable(transition.rate)
            try:
                return transition.rate(dict(zip(places, held, strict=True))) > 0
            except InputError:
                return False

        self.work += 40 * len(able)
        return [*map(fires, zip(*self.tokens[places][:, able].tolist(), strict=True))]


def _firings_within(margin: Counts, use: int) -> Counts:
    """How many firings in a row find `margin` at 0 or more, if each one lowers it by `use`."""
    return np.maximum(margin // use + 1, 0) if use > 0 else _MOST_TOKENS * (margin >= 0)
