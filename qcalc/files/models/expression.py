"""Arithmetic on names and numbers, as in "(1 - loss) * mu". It is parsed here, never executed."""

import math
import re
from collections.abc import Callable, Mapping
from itertools import accumulate

from qcalc.errors import InputError, quote
from qcalc.files.models.terms import (
    COMPARISONS,
    Arithmetic,
    Choice,
    Comparison,
    Constant,
    Term,
    Variable,
)
from qcalc.limits import Limit

EXPRESSION_LENGTH = Limit("names, numbers and operators in an expression", 200)
BRACKET_DEPTH = Limit("brackets within brackets in an expression", 100)

NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(rf"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|{NAME}|[<>=!]=|\S)")
_TRUE, _FALSE = Constant(1.0), Constant(0.0)


class Expression:
    """A formula with + - * / ^, brackets, min and max. `names` are the variables in it.

    A condition, made with comparisons, `and`, `or` and `not`, is 1 if it holds and otherwise 0.
    One that `stays_positive` cannot fall to 0 as its variables grow, if none of them is negative.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self._tokens: list[str] = _TOKEN.findall(text.strip())
        EXPRESSION_LENGTH.check(len(self._tokens))
        depths = accumulate((token == "(") - (token == ")") for token in self._tokens)
        BRACKET_DEPTH.check(max(depths, default=0))
        self.stays_positive = {"-", "^", "not", *COMPARISONS}.isdisjoint(self._tokens)
        parser = _Parser(text, self._tokens, Variable)
        self._term, self.names = parser.whole(), parser.names

    def __str__(self) -> str:
        return self.text

    def value(self, values: Mapping[str, float]) -> float:
        """The value, which is finite. `values` holds all its names."""
        try:
            result = self._term.value(values)
        except (ArithmeticError, ValueError):
            result = math.nan
        if not math.isfinite(result):
            used = ", ".join(f"{name} = {values[name]:g}" for name in sorted(self.names))
            raise InputError(f"{quote(self.text)} has no finite value" + (used and f" at {used}"))
        return result

    def bound(self, keys: Mapping[str, object], constants: Mapping[str, float]) -> Term:
        """The formula for many evaluations: a name is looked up under its key, or is a constant."""

        def term_of(name: str) -> Term:
            return Variable(keys[name]) if name in keys else Constant(float(constants[name]))

        return _Parser(self.text, self._tokens, term_of).whole()


class _Parser:
    """Recursive descent, from the loosest operator to the tightest."""

    def __init__(self, text: str, tokens: list[str], term_of: Callable[[str], Term]) -> None:
        self._text, self._tokens, self._term_of = text, tokens[::-1], term_of
        self.names: set[str] = set()

    def whole(self) -> Term:
        term = self._either()
        if self._tokens:
            raise self._syntax_error()
        return term

    def _take(self, *signs: str) -> str:
        """Consume and return the next token if it is one of `signs`; otherwise the empty string."""
        return self._tokens.pop() if self._tokens and self._tokens[-1] in signs else ""

    def _syntax_error(self) -> InputError:
        place = f"at {quote(self._tokens[-1])}" if self._tokens else "at its end"
        return InputError(
            f"{quote(self._text)} cannot be read {place}; write it like (1 - loss) * mu, "
            "with any units in the parameters"
        )

    def _either(self) -> Term:
        term = self._both()
        while self._take("or"):
            term = Choice(term, _TRUE, Choice(self._both(), _TRUE, _FALSE))
        return term

    def _both(self) -> Term:
        term = self._comparison()
        while self._take("and"):
            term = Choice(term, Choice(self._comparison(), _TRUE, _FALSE), _FALSE)
        return term

    def _comparison(self) -> Term:
        # With no operand after it, `not` is a name like any other.
        if len(self._tokens) > 1 and re.match(r"[\w.(]", self._tokens[-2]) and self._take("not"):
            return Choice(self._comparison(), _FALSE, _TRUE)
        term = self._sum()
        if sign := self._take(*COMPARISONS):
            return Comparison(sign, term, self._sum())
        return term

    def _sum(self) -> Term:
        term = self._product()
        while sign := self._take("+", "-"):
            term = Arithmetic(sign, term, self._product())
        return term

    def _product(self) -> Term:
        term = self._factor()
        while sign := self._take("*", "/"):
            term = Arithmetic(sign, term, self._factor())
        return term

    def _factor(self) -> Term:
        if self._take("-"):
            return Arithmetic("-", Constant(0.0), self._factor())
        base = self._atom()
        return Arithmetic("^", base, self._factor()) if self._take("^") else base

    def _atom(self) -> Term:
        if self._take("("):
            return self._closed(self._either())
        if not self._tokens or not re.match(r"\w|\.\d", self._tokens[-1]):
            raise self._syntax_error()
        token = self._tokens.pop()
        if token in ("min", "max") and self._take("("):
            term = self._either()
            while self._take(","):
                term = Arithmetic(token, term, self._either())
            return self._closed(term)
        if re.fullmatch(NAME, token):
            self.names.add(token)
            return self._term_of(token)
        return Constant(float(token))

    def _closed(self, term: Term) -> Term:
        if not self._take(")"):
            raise self._syntax_error()
        return term
