"""A stochastic Petri net."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from qcalc.limits import Limit

TOKEN_LIMIT = Limit("tokens in a place or on an arc of a Petri net", 1_000_000_000)

Tokens = Mapping[int, int]  # by the index of the place


class Transition(NamedTuple):
    """A transition of a Petri net. Places are given by their indices.

    inputs      the tokens that a firing needs, and takes, from each place
    outputs     the tokens that it adds to each place
    inhibitors  it is disabled while one of these places holds this many tokens or more
    rate        firings per unit of time, or the weight of an immediate transition; it may be
                a function of the tokens in the places that it `reads`
    guards      those of `reads` whose tokens may bring the rate to 0, or change an arc's weight
    priority    0 if timed; otherwise it is immediate, and the highest priority fires first
    weights     if weights depend on the marking: a function of the same tokens as the rate, which
                gives all that a firing takes and all that it adds. Such an arc has the weight 0
                in `inputs` or `outputs`, and `rate` is a function that is 0 where it disables.
    """

    name: str
    inputs: Mapping[int, int]
    outputs: Mapping[int, int]
    inhibitors: Mapping[int, int]
    rate: float | Callable[[Mapping[int, int]], float]
    reads: tuple[int, ...] = ()
    guards: tuple[int, ...] = ()
    priority: int = 0
    weights: Callable[[Tokens], tuple[Tokens, Tokens]] | None = None

    @property
    def change(self) -> dict[int, int]:
        """The net change that a firing makes in each input and output place, by constant arcs."""
        places = {*self.inputs, *self.outputs}
        return {p: self.outputs.get(p, 0) - self.inputs.get(p, 0) for p in places}


class Reward(NamedTuple):
    """A measure of a net, earned with time and by firings.

    rate      what is earned per unit of time, from the tokens in the places that it `reads`
    impulses  what each firing earns, by the index of the transition
    """

    name: str
    rate: Callable[[Tokens], float]
    reads: tuple[int, ...]
    impulses: Mapping[int, float]


class Net(NamedTuple):
    """A Petri net: the names of its places, their initial tokens, its transitions and rewards."""

    places: Sequence[str]
    tokens: Sequence[int]
    transitions: Sequence[Transition]
    rewards: Sequence[Reward] = ()

    def describe(self, marking: Iterable[int]) -> str:
        """The tokens of each place as text, such as 'idle=2 busy=1'. Empty places are left out."""
        held = zip(self.places, marking, strict=True)
        return " ".join(f"{name}={count}" for name, count in held if count) or "empty"
