"""The rates and arcs of a Petri net that depend on its marking. They are compiled where possible.

The search for markings may ask for them in every one.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from qcalc.compiled import cython
from qcalc.compiled.c import fabs, isfinite
from qcalc.core.markov.petri.net import TOKEN_LIMIT, Tokens
from qcalc.declare.values import MAGNITUDE
from qcalc.errors import InputError, quote
from qcalc.files.models.expression import Expression

_MOST_TOKENS = cython.declare(cython.double, TOKEN_LIMIT.most)
_LARGEST = cython.declare(cython.double, MAGNITUDE.most)


@cython.final
@cython.cclass
class OfTokens:
    """A formula that names places. `places` has their indices, and `what` names it in errors."""

    places = cython.declare(object, visibility="readonly")
    _formula: Any
    _parameters: Mapping[str, float]
    _what: str
    _value: Any

    def __init__(
        self,
        formula: Expression,
        places: Mapping[str, int],
        parameters: Mapping[str, float],
        what: str,
    ) -> None:
        self._formula, self.places, self._parameters, self._what = formula, places, parameters, what
        self._value = formula.bound(places, parameters).value

    @cython.cfunc
    def value(self, tokens: Tokens) -> float:
        value: float
        try:
            value = self._value(tokens)
            if isfinite(value):
                return value
        except (ArithmeticError, ValueError):
            pass
        held = {name: tokens[place] for name, place in self.places.items()}
        value = self._formula.value({**self._parameters, **held})  # for its error
        return value

    @cython.cfunc
    def count(self, tokens: Tokens) -> cython.longlong:
        """The value as the weight of an arc."""
        value: float = self.value(tokens)
        if not (0 <= value <= _MOST_TOKENS and value == cython.cast(cython.longlong, value)):
            value = round(value, 9)
            if not (0 <= value <= _MOST_TOKENS and value == int(value)):
                rule = f"; it must be a whole number from 0 to {TOKEN_LIMIT.most:,.0f}"
                raise self._error(tokens, rule)
        count: cython.longlong = cython.cast(cython.longlong, value)
        return count

    def rate(self, tokens: Tokens) -> float:
        """The value as a rate or weight."""
        value: float = self.value(tokens)
        if value and not 1 / _LARGEST <= value <= _LARGEST:
            raise self._error(tokens, "")
        return value

    def rate_of_time(self, tokens: Tokens) -> float:
        """The rate, if the value is a mean time."""
        value: float = self.value(tokens)
        if not 1 / _LARGEST <= value <= _LARGEST:
            raise self._error(tokens, "")
        return 1 / value

    def reward(self, tokens: Tokens) -> float:
        value: float = self.value(tokens)
        if fabs(value) > _LARGEST:
            raise self._error(tokens, f", past the limit of {MAGNITUDE.most:g}")
        return value

    def is_never_zero(self, least: Tokens) -> bool:
        """Whether it is sure to be above 0 wherever the places hold at least these tokens."""
        try:
            return bool(self._formula.stays_positive and self.value(defaultdict(int, least)) > 0)
        except InputError:
            return False

    def _error(self, tokens: Tokens, rule: str) -> InputError:
        marking = ", ".join([f"{name} = {tokens[p]}" for name, p in sorted(self.places.items())])
        value = f"{self.value(tokens):.10g}"
        return InputError(f"{self._what}, {quote(self._formula)}, is {value} at {marking}{rule}")


Weights = Mapping[int, Any]  # by place: a count, or an `OfTokens`


@cython.cfunc
def _weight(weight: Any, tokens: Tokens) -> cython.longlong:
    count: cython.longlong
    if isinstance(weight, OfTokens):
        formula: OfTokens = weight
        count = formula.count(tokens)
    else:
        count = weight
    return count


@cython.final
@cython.cclass
class ByEnablingDegree:
    """A rate that depends on how many times over the `inputs` are there.

    `rates` has a number or a function of the tokens for each degree; the last holds from then on.
    Up to `servers` firings are under way at once.
    """

    _inputs: list[Any]
    _rates: list[Any]
    _servers: float

    def __init__(self, inputs: Weights, rates: list[Any], servers: float) -> None:
        self._inputs, self._rates, self._servers = [*inputs.items()], rates, servers

    def rate(self, tokens: Tokens) -> float:
        degree: cython.longlong = -1
        for place, weight in self._inputs:
            needed: cython.longlong = _weight(weight, tokens)
            if needed:
                held: cython.longlong = tokens[place]
                degree = held // needed if degree < 0 else min(degree, held // needed)
        if degree < 0:
            degree = 1
        if not degree:
            return 0.0
        rate = self._rates[min(degree, len(self._rates)) - 1]
        each: float = rate(tokens) if callable(rate) else rate
        return each * (degree if degree < self._servers else self._servers)


@cython.final
@cython.cclass
class VaryingArcs:
    """The arcs of a transition, some of which have weights that depend on the marking.

    `capacities` are those of the places that such an arc may overfill. `rate` is the transition's
    where it is enabled: a number, or a function of the tokens.
    """

    _inputs: list[Any]
    _outputs: list[Any]
    _needs: list[Any]
    _limits: list[Any]
    _capacities: list[Any]
    _rate: Any

    def __init__(
        self, inputs: Weights, outputs: Weights, inhibitors: Weights, capacities: Tokens, rate: Any
    ) -> None:
        self._inputs, self._outputs = [*inputs.items()], [*outputs.items()]
        self._needs, self._limits = [*varying(inputs).items()], [*varying(inhibitors).items()]
        self._capacities, self._rate = [*capacities.items()], rate

    def weights(self, tokens: Tokens) -> tuple[Tokens, Tokens]:
        """All that a firing takes, and all that it gives."""
        taken = {place: _weight(weight, tokens) for place, weight in self._inputs}
        return taken, {place: _weight(weight, tokens) for place, weight in self._outputs}

    def rate(self, tokens: Tokens) -> float:
        """The rate, or 0 where these arcs disable the transition."""
        for place, weight in self._limits:
            if tokens[place] >= _weight(weight, tokens):
                return 0.0
        for place, weight in self._needs:
            if tokens[place] < _weight(weight, tokens):
                return 0.0
        if self._capacities:
            taken, given = self.weights(tokens)
            for place, capacity in self._capacities:
                if tokens[place] - taken.get(place, 0) + given[place] > capacity:
                    return 0.0
        rate: float = self._rate(tokens) if callable(self._rate) else self._rate
        return rate


def varying(arcs: Weights) -> Weights:
    """The arcs whose weights are formulas."""
    return {place: weight for place, weight in arcs.items() if isinstance(weight, OfTokens)}
