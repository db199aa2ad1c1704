"""The distributions of the wait and the response time in M/G/1, first come first served.

A wait is 0, or one residual service time R, or something smoother. The first two carry the
steps and the sharpest kinks, so they are summed directly and only the rest is inverted.
Times are in mean service times.

Reference: Robertazzi, Computer Networks and Systems, 3rd ed., §2.12.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from qcalc.compiled.c import Doubles
from qcalc.core.laws import Discrete, Law, make_law
from qcalc.core.numerics import inversion
from qcalc.core.numerics.arrays import Complexes
from qcalc.core.numerics.constants import ROUNDING
from qcalc.core.numerics.inversion import DAMPING, Curve, Inverted
from qcalc.core.queues.md1_wait import MD1Wait
from qcalc.core.queues.mg1_transform import at_load
from qcalc.core.queues.quadrature import PointMasses, Quadrature, quadrature_of, tail_sums
from qcalc.core.queues.truncated_law import TruncatedLaw, truncate

# The residual time's tail matters down to 1e-12 (1 − load), and there to nine digits.
DEPTH = 90
# With more points than this, the kinks of S + R are slight and summing them is slow.
_FEW_POINTS = 20_000
_KEPT_CELLS = 131_072  # in all the transforms that are kept for later loads: about 25 MB

T = TypeVar("T")
Transform = tuple[Complexes, Complexes]  # the points s, and the values there


class _LawTransforms(NamedTuple):
    """The transforms of a truncated law at the points `s`, as real and imaginary parts in turn.

    excess     of P(R > t)
    later      the same, times the transform of S's density
    residual   of R's density
    below      of P(R ≤ t)
    shortfall  1 − `residual`, without the subtraction
    """

    s: Complexes
    excess: Doubles
    later: Doubles
    residual: Doubles
    below: Doubles
    shortfall: Doubles


class _Service:
    """What the wait with unlimited room needs of a service law, none of which depends on the load.

    Each part is kept for the next load. It depends on its arguments alone, so no result depends on
    what was computed before it.
    """

    def __init__(self, points: Quadrature) -> None:
        self.points = points
        self._tails = tail_sums(points.w)[1:]
        self._kept: dict[tuple[Any, ...], Any] = {}
        self._kept_cells = 0

    def _once(self, key: tuple[Any, ...], cells: int, make: Callable[[], T]) -> T:
        if (found := self._kept.get(key)) is None:
            found = make()
            if self._kept_cells > _KEPT_CELLS:
                self._kept, self._kept_cells = {}, 0
            self._kept[key] = found
            self._kept_cells += cells
        return found

    def rough_percentile(self, tail: float) -> float:
        """The first quadrature point that the service time exceeds with at most that chance."""
        x = self.points.x
        return self._once(("percentile", tail), 1, lambda: float(x[(self._tails <= tail).argmax()]))

    def _truncated(self, span: float, cells: int) -> TruncatedLaw:
        return self._once((span, cells), cells, lambda: truncate(self.points, span, cells))

    def real_shortfall(self, span: float, cells: int, rate: int) -> float:
        """1 − E[e^θR] under the truncated law, for θ = `rate` per span."""

        def make() -> float:
            law = self._truncated(span, cells)
            return law.beyond - rate * law.real_transform(-rate)

        return self._once(("real", span, cells, rate), 1, make)

    def transforms(self, span: float, cells: int, tilt: int) -> _LawTransforms:
        """The transforms on the Bromwich line, moved left by `tilt` per span."""

        def make() -> _LawTransforms:
            law, s = self._truncated(span, cells), inversion.line(cells, DAMPING - tilt)
            cut = law.transform(s)
            excess = cut + law.beyond * (1 - np.exp(-s)) / s
            residual, shortfall = law.within - s * cut, law.beyond + s * cut
            later, below = excess * (1 - s * residual / span), residual / s
            parts = excess, later, residual, below, shortfall
            return _LawTransforms(s, *(each.view(float).data for each in parts))

        return self._once((span, cells, tilt), cells, make)


def _service_of(law: Law) -> _Service:
    """The same object for laws of one shape, whatever their mean."""
    if isinstance(law, Discrete):
        times = np.array(law.values) / law.mean
        return _discrete_service(times.tobytes(), np.array(law.weights).tobytes())
    return _continuous_service(law.dist, law.scv)


@lru_cache(maxsize=2)
def _discrete_service(times: bytes, weights: bytes) -> _Service:
    return _Service(PointMasses(np.frombuffer(times), np.frombuffer(weights)))


@lru_cache(maxsize=4)
def _continuous_service(dist: str, scv: float) -> _Service:
    return _Service(quadrature_of(make_law(1.0, dist, scv), DEPTH))


class MG1Wait(ABC):
    """The distribution of the wait: P(wait > t) = `residual_weight` P(R > t) + a smooth rest.

    `p_idle` is the probability of no wait. No wait exceeds `longest`, and probabilities below
    `noise` are rounding error. Each result says whether the numerical inversion confirmed its
    digits.
    """

    longest = math.inf
    noise = 0.0

    def __init__(
        self, points: Quadrature, p_idle: float, p_wait: float, residual_weight: float
    ) -> None:
        self.points, self.p_idle, self.p_wait, self.residual_weight = (
            points,
            p_idle,
            p_wait,
            residual_weight,
        )
        self._waits: dict[float, Inverted] = {}

    @abstractmethod
    def _wait_transform(self, span: float, cells: int, tail: float) -> Transform:
        """The transform of the smooth rest of P(wait > t), for times up to `span` in `cells` cells.

        `tail` is roughly the probability sought there.
        """

    @abstractmethod
    def _response_transform(self, span: float, cells: int, tail: float, whole: bool) -> Transform:
        """The same for P(wait + service > t) among those who wait, times their share.

        Unless it is to be `whole`, it leaves out those who wait for just one residual time.
        """

    @abstractmethod
    def _guess(self, tail: float) -> float:
        """A rough estimate of the wait that is exceeded with probability `tail` < p_wait."""

    @abstractmethod
    def service_level(self, time: float) -> Inverted:
        """P(wait ≤ time)."""

    def wait_percentile(self, tail: float) -> Inverted:
        """The least time that the wait exceeds with a probability of at most `tail`."""
        if self.p_wait <= tail * (1 + ROUNDING):
            return Inverted(0.0)
        if tail not in self._waits:
            self._waits[tail] = self._wait_crossing(tail)
        found = self._waits[tail]
        return Inverted(min(found.value, self.longest), found.sure)

    def response_percentile(self, tail: float) -> Inverted:
        """As `wait_percentile`, for the wait and the service together."""
        x = self.points.x
        if len(x) == 1:
            wait = self.wait_percentile(tail)
            return wait._replace(value=wait.value + 1)
        guess = self._response_guess(tail)
        found = inversion.crossing(partial(self._response_tail, tail), tail, guess)
        nearest = float(x[min(int(x.searchsorted(found.value * (1 - 1e-12))), len(x) - 1)])
        if abs(nearest - found.value) < 1e-12 * nearest:
            return found._replace(value=nearest)  # the step of those who do not wait
        return Inverted(min(found.value, self.longest + float(x[-1])), found.sure)

    def _response_guess(self, tail: float) -> float:
        """A rough estimate of the response time that is exceeded with probability `tail`."""
        return 1 + (self._guess(tail) if tail < self.p_wait else 0)

    def _wait_crossing(self, tail: float) -> Inverted:
        """The time at which P(wait > t) falls to `tail`."""
        return inversion.crossing(partial(self._wait_tail, tail), tail, self._guess(tail))

    def _wait_tail(self, tail: float, span: float, cells: int) -> Curve:
        """P(wait > t), for t up to `span`."""
        s, rest = self._wait_transform(span, cells, tail)
        weight, excess = self.residual_weight, self.points.excess
        return Curve(span, s, rest, lambda time: weight * excess(time), self.noise)

    def _response_tail(self, tail: float, span: float, cells: int) -> Curve:
        """P(wait + service > t), for t up to `span`."""
        points, p_idle, weight = self.points, self.p_idle, self.residual_weight
        if isinstance(points, PointMasses) and len(points.x) <= _FEW_POINTS:
            s, rest = self._response_transform(span, cells, tail, whole=False)

            def known(time: float) -> float:
                return p_idle * points.tail(time) + weight * points.tail_with_residual(time)

            return Curve(span, s, rest, known, self.noise, points.times)
        s, rest = self._response_transform(span, cells, tail, whole=True)
        return Curve(span, s, rest, lambda time: p_idle * points.tail(time), self.noise)


class UnlimitedWait(MG1Wait):
    """With unlimited room: E[e^−sW] = (1 − ρ)/(1 − ρ E[e^−sR]), by Pollaczek and Khinchine.

    P(W > t) depends on the service law only up to t. So the law is cut off at the end of the
    span, after which even a heavy tail has a transform left of 0. Inverting there tilts the
    tail up to the size of the body, and it keeps its relative accuracy.
    """

    def __init__(self, load: float, law: Law) -> None:
        self._service = _service_of(law)
        super().__init__(self._service.points, 1 - load, load, load * (1 - load))
        self._mean_if_waiting = (1 + min(law.scv, 100)) / (2 * (1 - load))

    @cached_property
    def _fixed(self) -> MD1Wait:
        return MD1Wait(self.p_wait)

    def service_level(self, time: float) -> Inverted:
        if time < 1e-100 or not self.p_wait:
            return Inverted(self.p_idle)
        return inversion.probability(partial(self._wait_cdf, self.p_idle, 1), time)

    def _guess(self, tail: float) -> float:
        return self._mean_if_waiting * math.log(self.p_wait / tail)

    def _response_guess(self, tail: float) -> float:
        """Exact for M/M/1, and close at both light and heavy loads."""
        wait = -self.p_wait * self._mean_if_waiting * math.log(tail)
        return max(self._service.rough_percentile(tail) + wait, 1e-3)

    def _wait_crossing(self, tail: float) -> Inverted:
        if len(self.points.x) == 1:
            return Inverted(self._fixed.percentile(tail))
        if tail < self.p_wait / 2:
            return super()._wait_crossing(tail)
        # Near 0 the tail has hardly fallen, and only its fall has digits to spare.
        fall = partial(self._wait_cdf, 0.0, -1)
        return inversion.crossing(fall, tail - self.p_wait, self._guess(tail))

    def _wait_cdf(self, start: float, sign: int, span: float, cells: int) -> Curve:
        """start + sign P(0 < wait ≤ t)."""
        law, weight = self._service.transforms(span, cells, 0), sign * self.residual_weight
        s, rest = self._at_load(law, law.below, 0.0, weight, 0.0)
        return Curve(span, s, rest, lambda time: start + weight * self.points.capped_mean(time))

    def _wait_transform(self, span: float, cells: int, tail: float) -> Transform:
        law = self._tilted(span, cells, tail)
        return self._at_load(law, law.excess, self.p_wait, self.residual_weight, 0.0)

    def _response_transform(self, span: float, cells: int, tail: float, whole: bool) -> Transform:
        law, load, weight = self._tilted(span, cells, tail), self.p_wait, self.residual_weight
        if whole:
            return self._at_load(law, law.later, 1.0, 0.0, load / span)
        return self._at_load(law, law.later, load, weight, (load - weight) / span)

    def _at_load(
        self, law: _LawTransforms, top: Doubles, a: float, b: float, c: float
    ) -> Transform:
        parts = np.empty(len(top))
        at_load(parts.data, self.p_wait, top, law.residual, law.shortfall, (a, b, c))
        return law.s, parts.view(np.complex128)

    def _tilted(self, span: float, cells: int, tail: float) -> _LawTransforms:
        """The law's transforms on the line that suits `tail`."""
        return self._service.transforms(span, cells, self._tilt(span, cells, -math.log(tail)))

    def _tilt(self, span: float, cells: int, most: float) -> int:
        """The rate per span at which the tail decays under the cut law, if below `most`.

        It is rounded down to a whole number, so that nearby loads share their transforms.
        """
        for rate in range(int(most), 0, -1):
            if self.p_idle + self.p_wait * self._service.real_shortfall(span, cells, rate) >= 0:
                return rate
        return 0
