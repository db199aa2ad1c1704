"""The model file of a stochastic Petri net."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Annotated, Any

from pydantic import Field, field_validator

from qcalc.core.markov.petri.net import TOKEN_LIMIT, Net, Reward, Tokens, Transition
from qcalc.declare.values import Value
from qcalc.errors import quote
from qcalc.files.models.document import Where
from qcalc.files.models.expression import Expression
from qcalc.files.models.parameters import Formula, ParameterFile, Parameters
from qcalc.files.models.petri_rules import ByEnablingDegree, OfTokens, VaryingArcs, Weights, varying
from qcalc.files.models.schema import Fault, Name, Part, index_names, look_up
from qcalc.limits import Limit
from qcalc.units import COUNT, FLAG, NUMBER, RATE, TIME

REWARD_LIMIT = Limit("rewards of a Petri net", 1000)

_MOST = TOKEN_LIMIT.most
_TOKENS = Formula(COUNT, "Tokens at the start.", limit=_MOST)
_CAPACITY = Formula(COUNT, "No transition may fill it beyond this.", limit=_MOST)
_WEIGHT = Formula(COUNT, limit=_MOST)
_SERVERS = Formula(COUNT, "Firings that may be under way at once, or inf.", ge=1, infinite=True)
_REWARD = Formula(NUMBER, ge=-math.inf)
_FIRING_KEYS = {
    "rate": Formula(
        RATE, "Rate of firing; a list is by the times that it is enabled.", shape="many"
    ),
    "time": Formula(TIME, "Mean time to fire, in place of rate.", shape="many", gt=0),
    "weight": Formula(NUMBER, "Relative chance of an immediate transition in a conflict."),
}

Count = int | Expression
Number = float | Expression
Arcs = dict[str, int | str] | list[str] | str
Rate = float | Callable[[Tokens], float]


class PlacePart(Part):
    """A place, which holds tokens."""

    name: Name
    tokens: Annotated[Count, _TOKENS] = 0
    capacity: Annotated[Count | None, _CAPACITY] = None


class TransitionPart(Part):
    """A transition. Its arcs are tables of weights by place, or lists of places."""

    name: Name
    inputs: Annotated[
        dict[str, Annotated[Count, _WEIGHT]],
        Field(default_factory=dict, description="Tokens that it needs and takes."),
    ]
    outputs: Annotated[
        dict[str, Annotated[Count, _WEIGHT]],
        Field(default_factory=dict, description="Tokens that it gives."),
    ]
    inhibitors: Annotated[
        dict[str, Annotated[Count, _WEIGHT]],
        Field(
            default_factory=dict,
            description="It cannot fire while a place holds this many tokens or more.",
        ),
    ]
    rate: Annotated[tuple[Number, ...] | None, _FIRING_KEYS["rate"]] = None
    time: Annotated[tuple[Number, ...] | None, _FIRING_KEYS["time"]] = None
    servers: Annotated[Number | None, _SERVERS] = None
    immediate: Annotated[bool, Value(FLAG, "It fires at once, before any timed one.")] = False
    weight: Annotated[Number | None, _FIRING_KEYS["weight"]] = None
    priority: Annotated[
        int | None, Value(COUNT, "Of immediate transitions, the higher fires first.", ge=1)
    ] = None
    rewards: Annotated[
        dict[str, Annotated[Number, _REWARD]],
        Field(default_factory=dict, description="What each firing adds to these rewards."),
    ]

    @field_validator("inputs", "outputs", "inhibitors", mode="before", json_schema_input_type=Arcs)
    @classmethod
    def _by_place(cls, arcs: Any) -> Any:
        """A name, or a list of names, stands for arcs of one token each."""
        names = [arcs] if isinstance(arcs, str) else arcs
        listed = isinstance(names, list) and all(isinstance(name, str) for name in names)
        return Counter(names) if listed else arcs


class PetriFile(ParameterFile):
    """A stochastic Petri net, for spn."""

    places: Annotated[list[PlacePart], Field(min_length=1, description="The places.")]
    transitions: Annotated[
        list[TransitionPart], Field(min_length=1, description="The transitions.")
    ]
    rewards: Annotated[
        dict[str, Annotated[Number, _REWARD]],
        Field(
            default_factory=dict,
            description="Named formulas of the tokens. The mean of a condition is its probability.",
        ),
    ]


def build_net(file: PetriFile) -> Net:
    """The net in `file`, with its parameters worked out and capacities as inhibitor arcs."""
    builder = _NetBuilder(file)
    index_names(file.transitions, "transitions")
    transitions = [builder.transition(i, part) for i, part in enumerate(file.transitions)]
    tables = [file.rewards, *(part.rewards for part in file.transitions)]
    names = dict.fromkeys(name for table in tables for name in table)
    REWARD_LIMIT.check(len(names))
    rewards = [builder.reward(name, file) for name in names]
    builder.parameters.check_all_used()
    return Net([*builder.places], builder.tokens, transitions, rewards)


def _constant(arcs: Weights) -> dict[int, int]:
    return {place: n for place, n in arcs.items() if isinstance(n, int)}


class _NetBuilder:
    def __init__(self, file: PetriFile) -> None:
        self.parameters = Parameters(file)
        self.places = index_names(file.places, "places")
        self.tokens: list[int] = []
        self.capacities: dict[int, int] = {}
        for index, part in enumerate(file.places):
            where = ("places", index)
            self.tokens.append(self.parameters.number(part.tokens, _TOKENS, (*where, "tokens")))
            if part.capacity is not None:
                most = self.parameters.number(part.capacity, _CAPACITY, (*where, "capacity"))
                self.capacities[index] = most
                if self.tokens[-1] > most:
                    raise Fault(f"it is below the {self.tokens[-1]} tokens", *where, "capacity")

    def transition(self, index: int, part: TransitionPart) -> Transition:
        where = ("transitions", index)
        key = _firing_key(part, where)
        inputs, outputs = (
            {place: n for place, n in self._arcs(part, side, where).items() if n}
            for side in ("inputs", "outputs")
        )
        inhibitors = self._arcs(part, "inhibitors", where)
        rate, reads, guards = self._rate(part, key, inputs, where)
        takes, gives = ({p: _constant(side).get(p, 0) for p in side} for side in (inputs, outputs))
        limits = _constant(inhibitors)
        for place, count in _constant(outputs).items():
            taken = inputs.get(place, 0)
            if place in self.capacities and isinstance(taken, int) and count > taken:
                full = max(self.capacities[place] - (count - taken) + 1, 0)
                limits[place] = min(limits.get(place, full), full)
        priority = (part.priority or 1) if key == "weight" else 0
        transition = Transition(part.name, takes, gives, limits, rate, reads, guards, priority)
        return self._with_varying_arcs(transition, inputs, outputs, inhibitors)

    def reward(self, name: str, file: PetriFile) -> Reward:
        if name.isdigit() or not name.strip() or min(name) < " ":
            raise Fault(f"{quote(name)} cannot name a reward; use a word", "rewards")
        impulses = {
            i: self.parameters.number(
                part.rewards[name], _REWARD, ("transitions", i, "rewards", name)
            )
            for i, part in enumerate(file.transitions)
            if name in part.rewards
        }
        given, where = file.rewards.get(name, 0.0), ("rewards", name)
        if formula := self._of_tokens(given, where, f"the reward {name}"):
            return Reward(name, formula.reward, (*formula.places.values(),), impulses)
        value = self.parameters.number(given, _REWARD, where)
        return Reward(name, lambda tokens: value, (), impulses)

    def _arcs(self, part: TransitionPart, key: str, where: Where) -> Weights:
        arcs: dict[int, int | OfTokens] = {}
        for name, given in getattr(part, key).items():
            at = (*where, key, name)
            place = look_up(name, self.places, "place", *at)
            formula = self._of_tokens(given, at, f"{key}.{name} of {part.name}", shadowed=True)
            arcs[place] = formula or self.parameters.number(given, _WEIGHT, at)
        return arcs

    def _of_tokens(
        self, given: Number, where: Where, what: str, shadowed: bool = False
    ) -> OfTokens | None:
        """A formula as a function of the marking, or None if it names no place.

        A name of both a place and a parameter is an error, or if `shadowed` is the parameter.
        """
        if not isinstance(given, Expression):
            return None
        self.parameters.need(given, where, self.places)
        values = self.parameters.values
        if not shadowed and (both := sorted(given.names & self.places.keys() & values.keys())):
            raise Fault(f"{both[0]} is both a place and a parameter; rename one", *where)
        read = {name: self.places[name] for name in sorted(given.names - values.keys())}
        return OfTokens(given, read, values, what) if read else None

    def _with_varying_arcs(
        self, transition: Transition, inputs: Weights, outputs: Weights, inhibitors: Weights
    ) -> Transition:
        """Add the arcs whose weights depend on the marking to a transition that has the others."""
        needs, gives, limits = map(varying, (inputs, outputs, inhibitors))
        formulas = [*needs.values(), *gives.values(), *limits.values()]
        if not formulas or transition.rate == 0:
            return transition
        capped = {
            p: self.capacities[p]
            for p in outputs
            if p in self.capacities and (p in needs or p in gives)
        }
        named = [place for formula in formulas for place in formula.places.values()]
        read = {*needs, *limits, *capped, *named}
        arcs = VaryingArcs(inputs, outputs, inhibitors, capped, transition.rate)
        return transition._replace(
            rate=arcs.rate,
            reads=(*{*transition.reads, *read},),
            guards=(*{*transition.guards, *read},),
            weights=arcs.weights if needs or gives else None,
        )

    def _rate(
        self, part: TransitionPart, key: str, inputs: Weights, where: Where
    ) -> tuple[Rate, tuple[int, ...], tuple[int, ...]]:
        """The rate or weight, the places that it reads, and those that may bring it to 0."""
        given = getattr(part, key)
        formulas = given if isinstance(given, tuple) else (1.0 if given is None else given,)
        rates = [self._firing_rate(each, key, (*where, key), part.name) for each in formulas]
        named = [formula for _, formula in rates if formula]
        reads = {place for formula in named for place in formula.places.values()}
        never_zero = key == "time" or all(each.is_never_zero(_constant(inputs)) for each in named)
        guards = set() if never_zero else {*reads}
        servers = self.parameters.number(part.servers or 1, _SERVERS, (*where, "servers"))
        if len(rates) == 1 and servers == 1:
            return rates[0][0], tuple(reads), tuple(guards)
        if len(rates) > 1 and part.servers is not None:
            raise Fault(f"a list in {key} already counts the servers", *where, "servers")
        if not inputs:
            raise Fault(
                "a rate by token count needs inputs", *where, "servers" if part.servers else key
            )
        if any(rate == 0 for rate, _ in rates):
            guards.update(inputs)
        by_degree = ByEnablingDegree(inputs, [rate for rate, _ in rates], servers)
        return by_degree.rate, (*{*reads, *inputs},), tuple(guards)

    def _firing_rate(
        self, given: Number, key: str, where: Where, name: str
    ) -> tuple[Rate, OfTokens | None]:
        """One formula as a rate or weight, and the formula again if it names places.

        It is a number, or a function of the marking if the formula names places.
        """
        formula = self._of_tokens(given, where, f"the {key} of {name}")
        if formula is None:
            value = self.parameters.number(given, _FIRING_KEYS[key], where)
            return 1 / value if key == "time" else value, None
        return formula.rate_of_time if key == "time" else formula.rate, formula


def _firing_key(part: TransitionPart, where: Where) -> str:
    """Which of rate, time and weight says how the transition fires."""
    timed = [key for key in ("rate", "time", "servers") if getattr(part, key) is not None]
    if part.immediate or (not timed and (part.weight, part.priority) != (None, None)):
        if timed:
            raise Fault("an immediate transition has a weight instead", *where, timed[0])
        return "weight"
    for key in ("weight", "priority"):
        if getattr(part, key) is not None:
            raise Fault("only an immediate transition has one", *where, key)
    if (part.rate is None) == (part.time is None):
        raise Fault("give one of rate, time and immediate = true", *where)
    return timed[0]
