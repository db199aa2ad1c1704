"""Arithmetic on names and numbers, as in "(1 - loss) * mu". It is parsed here, never executed."""

import math
import operator
import re
from collections.abc import Callable, Mapping
from itertools import accumulate

from qcalc.errors import InputError, quote
from qcalc.limits import Limit

EXPRESSION_LENGTH = Limit("names, numbers and operators in an expression", 200)
BRACKET_DEPTH = Limit("brackets within brackets in an expression", 100)

NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(rf"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|{NAME}|[<>=!]=|\S)")
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "==": operator.eq,
    "!=": operator.ne,
}
_FUNCTIONS = {"min": min, "max": max}

Term = Callable[[Mapping[str, float]], float]


class Expression:
    """A formula with + - * / ^, brackets, min and max. `names` are the variables in it.

    A condition, made with comparisons, `and`, `or` and `not`, is 1 if it holds and otherwise 0.
    One that `stays_positive` cannot fall to 0 as its variables grow, if none of them is negative.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self.names: set[str] = set()
        self._tokens: list[str] = _TOKEN.findall(text.strip())[::-1]
        EXPRESSION_LENGTH.check(len(self._tokens))
        depths = accumulate((token == "(") - (token == ")") for token in reversed(self._tokens))
        BRACKET_DEPTH.check(max(depths, default=0))
        self.stays_positive = {"-", "^", "not", *_COMPARISONS}.isdisjoint(self._tokens)
        self._term = self._either()
        if self._tokens:
            raise self._syntax_error()

    def __str__(self) -> str:
        return self.text

    def value(self, values: Mapping[str, float]) -> float:
        """The value, which is finite. `values` holds all its names."""
        try:
            result = float(self._term(values))
        except (ArithmeticError, ValueError):
            result = math.nan
        if not math.isfinite(result):
            used = ", ".join(f"{name} = {values[name]:g}" for name in sorted(self.names))
            raise InputError(f"{quote(self.text)} has no finite value" + (used and f" at {used}"))
        return result

    def _take(self, *signs: str) -> str:
        """Consume and return the next token if it is one of `signs`; otherwise the empty string."""
        return self._tokens.pop() if self._tokens and self._tokens[-1] in signs else ""

    def _syntax_error(self) -> InputError:
        place = f"at {quote(self._tokens[-1])}" if self._tokens else "at its end"
        return InputError(
            f"{quote(self.text)} cannot be read {place}; write it like (1 - loss) * mu, "
            "with any units in the parameters"
        )

    def _either(self) -> Term:
        terms = [self._both()]
        while self._take("or"):
            terms.append(self._both())
        return terms[0] if len(terms) == 1 else lambda values: any(t(values) for t in terms)

    def _both(self) -> Term:
        terms = [self._comparison()]
        while self._take("and"):
            terms.append(self._comparison())
        return terms[0] if len(terms) == 1 else lambda values: all(t(values) for t in terms)

    def _comparison(self) -> Term:
        # With no operand after it, `not` is a name like any other.
        if len(self._tokens) > 1 and re.match(r"[\w.(]", self._tokens[-2]) and self._take("not"):
            denied = self._comparison()
            return lambda values: not denied(values)
        term = self._sum()
        if sign := self._take(*_COMPARISONS):
            return _compared(_COMPARISONS[sign], term, self._sum())
        return term

    def _sum(self) -> Term:
        term = self._product()
        while sign := self._take("+", "-"):
            term = _joined(_OPERATORS[sign], term, self._product())
        return term

    def _product(self) -> Term:
        term = self._factor()
        while sign := self._take("*", "/"):
            term = _joined(_OPERATORS[sign], term, self._factor())
        return term

    def _factor(self) -> Term:
        if self._take("-"):
            return _joined(operator.sub, lambda values: 0.0, self._factor())
        base = self._atom()
        return _joined(math.pow, base, self._factor()) if self._take("^") else base

    def _atom(self) -> Term:
        if self._take("("):
            return self._closed(self._either())
        if not self._tokens or not re.match(r"\w|\.\d", self._tokens[-1]):
            raise self._syntax_error()
        token = self._tokens.pop()
        if token in _FUNCTIONS and self._take("("):
            term = self._either()
            while self._take(","):
                term = _joined(_FUNCTIONS[token], term, self._either())
            return self._closed(term)
        if re.fullmatch(NAME, token):
            self.names.add(token)
            return lambda values: float(values[token])
        number = float(token)
        return lambda values: number

    def _closed(self, term: Term) -> Term:
        if not self._take(")"):
            raise self._syntax_error()
        return term


def _compared(relation: Callable[[float, float], bool], left: Term, right: Term) -> Term:
    """A comparison in which sides that differ only by rounding are equal, as 0.1 * 30 and 3 are."""

    def holds(values: Mapping[str, float]) -> float:
        a, b = left(values), right(values)
        if math.isnan(a) or math.isnan(b):
            raise ArithmeticError
        return relation(a, a if math.isclose(a, b, rel_tol=1e-14) else b)

    return holds


def _joined(operation: Callable[[float, float], float], left: Term, right: Term) -> Term:
    return lambda values: operation(left(values), right(values))
