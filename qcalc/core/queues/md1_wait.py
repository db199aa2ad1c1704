"""Percentiles of the wait in M/D/1, first come first served. Times are in service times.

Erlang's series for this wait alternates, and soon returns noise. These sums have only positive
terms. With A the arrivals in one service, the tail T(n) = P(wait > n) at whole times obeys

    T(n) P(A = 0) = (1 − ρ) E[(A − n)⁺] + ρ E[(A − n − 1)⁺] + Σ P(A > i) T(n − i)  over i = 1..n.

Between them, P(wait > n − u) = E[T(n − J)], where J counts the arrivals in the time u ≤ 1, and
T is taken as 1 from 0 down. Far out, the tail is a single exponential.
"""

import math
from functools import cached_property, partial
from itertools import accumulate
from operator import mul, truediv

from qcalc.compiled import cython
from qcalc.compiled.c import log
from qcalc.core.numerics import poisson
from qcalc.core.numerics.constants import ROUNDING
from qcalc.core.numerics.roots import root
from qcalc.core.queues.mdc_mean import decay_rate

# Past this time the other exponentials are below rounding, in any tail above 1e-30.
_FAR = 40
_TERMS = 24  # of an exponential series in less than 2, for double precision
_FACTORIALS = [float(math.factorial(k)) for k in range(_FAR + _TERMS + 1)]


class MD1Wait:
    """The wait at a `load` ρ below 1."""

    def __init__(self, load: float) -> None:
        self._load = load
        self._tails = [load]  # T(n), last first
        self._found: dict[float, float] = {}
        arrivals = poisson.table(load, range(_FAR + _TERMS)) if load else [1.0]
        more_than = list(accumulate(arrivals[:0:-1]))
        self._p_none, self._more_than = arrivals[0], more_than[-2::-1]  # P(A > i) from i = 1
        self._excesses = list(accumulate(more_than))[::-1]

    def percentile(self, tail: float) -> float:
        """The least time that the wait exceeds with a probability of at most `tail`."""
        if tail not in self._found:
            self._found[tail] = self._percentile(tail)
        return self._found[tail]

    def _percentile(self, tail: float) -> float:
        load, tails, excesses = self._load, self._tails, self._excesses
        if load <= tail * (1 + ROUNDING):
            return 0.0
        # Up to t = 1, P(wait ≤ t) = (1 − ρ) exp(ρt).
        if (time := math.log1p((load - tail) / (1 - load)) / load) <= 1:
            return time
        while tails[0] > tail and (n := len(tails)) <= _FAR:
            source = (1 - load) * excesses[n] + load * excesses[n + 1]
            tails.insert(0, sum(map(mul, self._more_than, tails), source) / self._p_none)
        if tails[0] > tail:
            log_scale, rate = self._exponential
            return (log_scale - math.log(tail)) / rate
        return self._between_whole_times(sum(map(tail.__lt__, tails)), tail)

    def _between_whole_times(self, n: int, tail: float) -> float:
        """The percentile, given that T(n − 1) > `tail` ≥ T(n)."""
        tails = self._tails[len(self._tails) - n - 1 :]
        terms = list(map(truediv, tails[: len(tails) - 1] + [1.0] * _TERMS, _FACTORIALS))[::-1]
        above = partial(_above, terms, self._load, n, tail, tails[1])
        return root(above, n - 1.0, float(n), rtol=1e-14)

    @cached_property
    def _exponential(self) -> tuple[float, float]:
        """ln C and γ in P(wait > t) → C exp(−γt), where 1/C = γ/(1 − ρ) − 1."""
        load = self._load
        rate = decay_rate(-math.log(load))
        # 1/C − 1 cancels near a load of 1, and this series for it does not.
        surplus = sum(k * rate ** (k + 1) / _FACTORIALS[k + 2] for k in range(1, _TERMS))
        return -math.log1p(surplus * load / (1 - load)), rate


def _above(
    terms: list[float], load: float, n: cython.int, tail: float, at_start: float, time: float
) -> float:
    """ln(P(wait > time)/tail) from n − 1 to n, where `terms` are its series in ρ(n − time)."""
    if time == n - 1:
        return log(at_start / tail)  # the sum might round to the other side
    mean: float = load * (n - time)
    total: float = 0.0
    term: float
    for term in terms:
        total = total * mean + term
    return log(total / tail) - mean
