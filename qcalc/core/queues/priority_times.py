"""The distributions of the wait and the response time in M/G/1 with priorities or pre-emptive LIFO.

Work of length x, stretched by all that arrives to be served ahead of it, has the transform e^−σx,
where σ = s + Σ λ (1 − E[e^−σS]) over the classes that go ahead. Times are in the unit of the laws.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from qcalc.core.law_transforms import Transform, complement_of, weighted_sum
from qcalc.core.laws import Discrete, Law
from qcalc.core.numerics.arrays import Complexes
from qcalc.core.numerics.inversion import Inverted
from qcalc.core.numerics.time_distribution import ROUNDING, FromTransform, TimeDistribution
from qcalc.limits import Limit

CLASS_LIMIT = Limit("classes in priority, with percentiles or a service level", 16)
VALUE_LIMIT = Limit(
    "different service times in mixes or samples, with percentiles of priority or pre-emptive LIFO",
    500,
)

_STEPS = 200
LEAST_LOAD = 1e-30  # below this, no percentile differs from that of the service time
_BOREL_TERMS = 100_000
_REFINED_WORK = 300_000  # cells × the points of all the laws
_RAY_POINTS = 100


class Times(NamedTuple):
    """`wait` is the `response` time less the service time, so it includes interruptions."""

    wait: TimeDistribution
    response: TimeDistribution


def stretched(s: Complexes, ahead: Transform) -> Complexes:
    """σ − s, where σ = s + ahead(σ), and `ahead` is Σ λ (1 − E[e^−σS]) at a load below 1.

    The root is the only one right of s. Plain iteration slows down at a load near 1, so secant
    steps are taken wherever they reduce the error.
    """
    extra = np.zeros_like(s)
    at, old = np.arange(len(s)), extra.copy()
    old_error = -ahead(s)
    new = -old_error
    for _ in range(_STEPS):
        error = new - ahead(s[at] + new)
        better = (np.abs(error) < np.abs(old_error)) & (new != old)
        step = error * np.divide(new - old, error - old_error, np.ones_like(new), where=better)
        following = new - step
        following = np.where(following.real < 0, new - error, following)
        extra[at] = following
        going = np.abs(error) > 2e-14 * np.abs(new) + 4e-16 * np.abs(s[at])
        if not going.any():
            return extra
        at, old, old_error, new = at[going], new[going], error[going], following[going]
    raise FloatingPointError


def listed_values(laws: Sequence[Law]) -> int:
    """The number of service times that mixes and samples list, for VALUE_LIMIT."""
    return sum(len(law.values) for law in laws if isinstance(law, Discrete))


def class_times(
    loads: Sequence[float], laws: Sequence[Law], number: int, preemptive: bool
) -> Times:
    """The times of class `number`, where `loads` and `laws` run from the highest priority down.

    Arrivals are Poisson, and the total load ρ is below 1. With B the transform of a service time,
    the time until service begins has the transform

        [(1 − ρ) σ + Σ λ (1 − B(σ)) over lower classes] / [s − λ (1 − B(σ)) of the class itself].

    Under pre-emptive resume the lower classes drop out, of ρ too, and service is stretched.
    """
    seen = number + 1 if preemptive else len(loads)
    streams = [(load / law.mean, law) for load, law in zip(loads[:seen], laws, strict=False)]
    ahead, behind = weighted_sum(streams[:number]), weighted_sum(streams[number + 1 :])
    rate, law = streams[number]
    own, load = complement_of(law), math.fsum(loads[:seen])

    def delayed(s: Complexes, extra: Complexes) -> Complexes:
        sigma = s + extra
        return 1 - ((1 - load) * sigma + behind(sigma)) / (s - rate * own(sigma))

    residual = math.fsum(
        r * each.mean * each.mean * (1 + min(each.scv, 100)) for r, each in streams
    )
    free = 1 - math.fsum(loads[:number])
    typical = (residual / (2 * load) if load else 0.0) / (free * (free - loads[number]))
    interrupting = math.fsum(r for r, _ in streams[:number]) if preemptive else 0.0
    noise = ROUNDING / (free - loads[number])
    return _times(law, ahead, interrupting, delayed, 1 - load, typical, noise, laws[:seen])


def lifo_times(load: float, law: Law) -> Times:
    """The times in M/G/1 under pre-emptive LIFO, where a response time is a busy period."""
    load = max(load, LEAST_LOAD)
    rate = load / law.mean
    ahead, typical = weighted_sum([(rate, law)]), law.mean / (1 - load)
    times = _times(law, ahead, rate, lambda s, _: 0 * s, 1, typical, ROUNDING / (1 - load), [law])
    if law.dist != "det":
        return times
    return Times(_Borel(load, law.mean, 0, times.wait), _Borel(load, law.mean, 1, times.response))


class _Borel:
    """A busy period of M/D/1 holds n services of one `time`, with the chance e^−ρn (ρn)^(n−1)/n!.

    This counts all but the first, and `own` more. Past _BOREL_TERMS the steps are too fine to
    matter, and the `inverted` distribution answers.
    """

    def __init__(self, load: float, time: float, own: int, inverted: TimeDistribution) -> None:
        self._time, self._own, self._inverted = time, own, inverted
        decay = max(load - 1 - math.log(load), 1e-30)
        n = np.arange(1.0, min(2 + 60 / decay, _BOREL_TERMS))
        ratios = math.log(load) - load + (n - 1) * np.log1p(1 / n)
        chances = np.exp(np.append(0.0, np.cumsum(ratios)) - load)
        beyond = max(1 - math.fsum(chances), 0.0) if len(chances) == _BOREL_TERMS else 0.0
        self._tails = beyond + np.append(np.cumsum(chances[:0:-1])[::-1], 0.0)

    def percentile(self, tail: float) -> Inverted | None:
        if self._tails[-1] > tail:
            return self._inverted.percentile(tail)
        return Inverted(self._time * (self._own + int((self._tails <= tail).argmax())))

    def within(self, time: float) -> Inverted | None:
        others = time / self._time * (1 + 1e-14) - self._own
        if others >= len(self._tails):
            return self._inverted.within(time) if self._tails[-1] else Inverted(1.0)
        return Inverted(1 - float(self._tails[int(others)]) if others >= 0 else 0.0)


def _times(
    law: Law,
    ahead: Transform,
    interrupting: float,
    delayed: Callable[[Complexes, Complexes], Complexes],
    p_idle: float,
    typical: float,
    noise: float,
    all_laws: Sequence[Law],
) -> Times:
    """The times of a customer whose service is interrupted at the rate `interrupting`.

    `delayed(s, σ − s)` is 1 less the transform of the time until service begins, which is 0 with
    the probability `p_idle`.
    """
    own = complement_of(law)

    def complement(s: Complexes, with_service: bool) -> Complexes:
        extra = stretched(s, ahead)
        before = delayed(s, extra)
        if not (interrupting or with_service):
            return before
        return before + (1 - before) * own(s * with_service + extra * bool(interrupting))

    unbroken = 1 - float(own(np.array([interrupting + 0j]))[0].real)
    steps = zip(law.values, law.weights, strict=True) if isinstance(law, Discrete) else ()
    atoms = [(x, p_idle * weight * math.exp(-interrupting * x)) for x, weight in steps]
    rays = sum(each.dist in ("lognormal", "weibull", "pareto") for each in all_laws)
    points = 1 + listed_values(all_laws) + _RAY_POINTS * rays
    cells = next((n for n in (32768, 8192) if n * points <= _REFINED_WORK), 2048)
    at_once = [(0.0, p_idle * unbroken)]
    return Times(
        FromTransform(lambda s: complement(s, False), typical, at_once, noise, cells),
        FromTransform(
            lambda s: complement(s, True),
            law.mean + typical * (1 - at_once[0][1]),
            atoms,
            noise,
            cells,
        ),
    )
