"""The tree of a parsed expression, and its value. It is compiled where possible.

A condition is 1 if it holds, and otherwise 0. An operation without a result raises
`ArithmeticError` or `ValueError`, or gives a number that is not finite.
"""

import math
from typing import Any

from qcalc.compiled import cython
from qcalc.compiled.c import fabs, isfinite, isnan

_ARITHMETIC = ("+", "-", "*", "/", "min", "max", "^")
# Whether each comparison holds if its left side is less than the right, equal, or greater.
COMPARISONS = {
    "<": (True, False, False),
    "<=": (True, True, False),
    ">": (False, False, True),
    ">=": (False, True, True),
    "=": (False, True, False),
    "==": (False, True, False),
    "!=": (True, False, True),
}


@cython.cclass
class Term:
    @cython.ccall
    def value(self, values: Any) -> float:
        """The value, if `values` holds that of each variable under its key."""
        raise NotImplementedError


@cython.final
@cython.cclass
class Constant(Term):
    _number: float

    def __init__(self, number: float) -> None:
        self._number = number

    @cython.ccall
    def value(self, values: Any) -> float:
        return self._number


@cython.final
@cython.cclass
class Variable(Term):
    _key: Any

    def __init__(self, key: Any) -> None:
        self._key = key

    @cython.ccall
    def value(self, values: Any) -> float:
        return float(values[self._key])


@cython.final
@cython.cclass
class Arithmetic(Term):
    _code: cython.int
    _left: Term
    _right: Term

    def __init__(self, sign: str, left: Term, right: Term) -> None:
        self._code, self._left, self._right = _ARITHMETIC.index(sign), left, right

    @cython.ccall
    def value(self, values: Any) -> float:
        a: float = self._left.value(values)
        b: float = self._right.value(values)
        if self._code < 2:
            return a - b if self._code else a + b
        if self._code < 4:
            return a * b if self._code == 2 else a / b
        if self._code < 6:
            return min(a, b) if self._code == 4 else max(a, b)
        return math.pow(a, b)


@cython.final
@cython.cclass
class Comparison(Term):
    """Sides that differ only by rounding are equal, as 0.1 * 30 and 3 are."""

    _if_less: float
    _if_equal: float
    _if_greater: float
    _left: Term
    _right: Term

    def __init__(self, sign: str, left: Term, right: Term) -> None:
        self._if_less, self._if_equal, self._if_greater = map(float, COMPARISONS[sign])
        self._left, self._right = left, right

    @cython.ccall
    def value(self, values: Any) -> float:
        a: float = self._left.value(values)
        b: float = self._right.value(values)
        if isnan(a) or isnan(b):
            raise ArithmeticError
        if a == b or (isfinite(a - b) and fabs(a - b) <= 1e-14 * max(fabs(a), fabs(b))):
            return self._if_equal
        return self._if_less if a < b else self._if_greater


@cython.final
@cython.cclass
class Choice(Term):
    """`then` if the `condition` is not 0, else `otherwise`. Only one of the two is worked out."""

    _condition: Term
    _then: Term
    _otherwise: Term

    def __init__(self, condition: Term, then: Term, otherwise: Term) -> None:
        self._condition, self._then, self._otherwise = condition, then, otherwise

    @cython.ccall
    def value(self, values: Any) -> float:
        if self._condition.value(values):
            return self._then.value(values)
        return self._otherwise.value(values)
