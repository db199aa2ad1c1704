"""Tails and partial means of a discrete service time S, compiled for the root search."""

from qcalc.compiled import cython
from qcalc.compiled.c import Doubles


@cython.final
@cython.cclass
class StepSums:
    """The values `x`, in increasing order, have the probabilities `w`.

    `tails[k]` is P(S ≥ x[k]), with a 0 after the last, and `excesses[k]` is E[(S − x[k])⁺].
    """

    _x: Doubles
    _w: Doubles
    _tails: Doubles
    _excesses: Doubles

    def __init__(self, x: Doubles, w: Doubles, tails: Doubles, excesses: Doubles) -> None:
        self._x, self._w, self._tails, self._excesses = x, w, tails, excesses

    @cython.cfunc
    def _first_above(self, time: float) -> cython.Py_ssize_t:
        low: cython.Py_ssize_t = 0
        high: cython.Py_ssize_t = len(self._x)
        while low < high:
            middle: cython.Py_ssize_t = (low + high) // 2
            low, high = (low, middle) if time < self._x[middle] else (middle + 1, high)
        return low

    def tail(self, time: float) -> float:
        """P(S > time)."""
        tail: float = self._tails[self._first_above(time)]
        return tail

    @cython.ccall
    def excess(self, time: float) -> float:
        """E[(S − time)⁺]."""
        at: cython.Py_ssize_t = self._first_above(time)
        if at == len(self._x):
            return 0.0
        excess: float = self._excesses[at] + self._tails[at] * (self._x[at] - time)
        return excess

    def capped_mean(self, time: float) -> float:
        """E[min(S, time)]."""
        at: cython.Py_ssize_t
        total: float = 0.0
        for at in range(len(self._x)):
            total += self._w[at] * min(self._x[at], time)
        return total

    def tail_with_residual(self, time: float) -> float:
        """P(S + R > time), for an independent residual time R, if the mean of S is 1."""
        at: cython.Py_ssize_t
        total: float = 0.0
        for at in range(len(self._x)):
            total += self._w[at] * self.excess(max(time - self._x[at], 0.0))
        return total
