"""The law of the wait of those admitted to the M/G/1/K queue. Times are in mean service times.

One who finds n present waits for the rest of a service and n − 1 whole ones. Summed over n,

    E[e^−sW; W > 0] = ρ (π(0) R* − S*^(K−1) V) / (1 − ρ R*),

where S* and R* are the transforms of a service and a residual time, π is the law that departures
leave, and V is the transform of P(an admitted customer takes the last place, and the service
under way lasts beyond t). V is a series in 1/ζ or in ζ, for ζ = 1 − s/ρ; each is summed where
its powers do not grow.
"""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from qcalc.core.laws import Law
from qcalc.core.numerics import inversion
from qcalc.core.numerics.arrays import Complexes, Floats
from qcalc.core.numerics.inversion import PERIOD, Curve, Inverted
from qcalc.core.queues.mg1_length import arrival_counts, service_starts
from qcalc.core.queues.mg1_wait import DEPTH, MG1Wait, Transform
from qcalc.core.queues.quadrature import Quadrature, quadrature_of
from qcalc.core.queues.truncated_law import SUMMED_POINTS, GriddedLaw, ramp
from qcalc.errors import bad_input

_GROWTH = 4  # the powers of 1/ζ may reach e^4
_NEGLIGIBLE = 36  # and any power below e^−36 is dropped


class _Transforms(NamedTuple):
    """Laplace transforms at the points `s`.

    `excess` is that of P(R > t), `residual` that of R's density, `service` that of S's, and `rest`
    that of the smooth part of P(wait > t).
    """

    s: Complexes
    excess: Complexes
    residual: Complexes
    service: Complexes
    rest: Complexes


class FiniteWait(MG1Wait):
    """The wait in M/G/1/K, for K ≥ 2.

    `at_departure` is P(0) to P(K − 1) customers left behind by a departure.
    """

    def __init__(self, load: float, law: Law, at_departure: Floats) -> None:
        idle = float(at_departure[0])
        # This weight takes out the kink at one service time; a greater one would cost digits.
        residual_weight = min(load * (idle if len(at_departure) > 2 else 1), 10)
        super().__init__(
            quadrature_of(law, DEPTH), idle, float(at_departure[1:].sum()), residual_weight
        )
        self._load, self._law, self._at_departure = load, law, at_departure
        self._starts = service_starts(at_departure)
        self._cached_transforms = lru_cache(maxsize=8)(self._compute_transforms)
        self.noise = 1e-12 * self.p_wait
        self.longest = (len(at_departure) - 1) * (law.bounds[1] / law.mean)

    def service_level(self, time: float) -> Inverted:
        if time >= self.longest:
            return Inverted(1.0)
        if time < 1e-100:
            return Inverted(self.p_idle)
        found = inversion.probability(self._wait_cdf, time)
        return found if found.value > self.noise else Inverted(self.p_idle, sure=False)

    def _wait_crossing(self, tail: float) -> Inverted:
        if tail < 999 * self.noise:
            raise bad_input("percentile", "with a buffer that fills, go no further than 99.9999999")
        return super()._wait_crossing(tail)

    def _guess(self, tail: float) -> float:
        ahead = np.cumsum(self._at_departure[::-1]) > tail
        return max(float(ahead.sum() - 1), 0.5)

    def _wait_cdf(self, span: float, cells: int) -> Curve:
        s, rest = self._wait_transform(span, cells, 1.0)
        return Curve(
            span, s, -rest, lambda t: 1 - self.residual_weight * self.points.excess(t), self.noise
        )

    def _wait_transform(self, span: float, cells: int, tail: float) -> Transform:
        s, *_, rest = self._cached_transforms(span, cells)
        return s, rest

    def _response_transform(self, span: float, cells: int, tail: float, whole: bool) -> Transform:
        s, excess, residual, service, wait = self._cached_transforms(span, cells)
        share = self.p_wait - self.residual_weight
        if whole:
            wait, share = wait + self.residual_weight * excess, self.p_wait
        return s, wait * service + residual * (share / span)

    def _compute_transforms(self, span: float, cells: int) -> _Transforms:
        s = inversion.line(cells)
        excess, residual = _residual_transforms(self.points, s, span, cells)
        service = 1 - s * residual / span
        services = service ** (len(self._at_departure) - 1)
        last = self._last_place_transform(1 - s / (span * self._load), residual)
        # Each form of 1 − ρR* cancels where the other does not.
        load = self._load
        divisor = 1 - load + load * s * excess if load < 2 else 1 - load * residual
        waits = load * (self.p_idle * residual - services * last) / divisor
        rest = (self.p_wait - waits) / s - self.residual_weight * excess
        return _Transforms(s, excess, residual, service, rest)

    def _last_place_transform(self, zeta: Complexes, residual: Complexes) -> Complexes:
        """V at each ζ, in order of rising size."""
        inner = int(np.searchsorted(np.abs(zeta), math.exp(-_GROWTH / len(self._at_departure))))
        inverse = 1 / zeta[inner:]
        started = residual[inner:] * _power_series(self._starts[::-1], inverse)
        outer = inverse * (started - _power_series(self._at_departure[:0:-1], inverse) / self._load)
        if not inner:
            return outer
        return np.append(_power_series(self._refused, zeta[:inner]) / self._load, outer)

    @cached_property
    def _refused(self) -> Floats:
        """The probabilities that at least 1, 2, ... arrivals are refused during one service."""
        capacity = len(self._at_departure)
        tails = arrival_counts(self._load, self._law, capacity * (1 + _NEGLIGIBLE // _GROWTH)).tails
        reach = max(int(np.count_nonzero(tails > 1e-40)), 1)
        return np.convolve(tails[1 : reach + capacity], self._starts, "valid")


def _residual_transforms(
    points: Quadrature, s: Complexes, span: float, cells: int
) -> tuple[Complexes, Complexes]:
    """The transforms of the tail and the density of a residual service time."""
    if len(points.x) > SUMMED_POINTS:
        # V depends on the service law beyond the span, so it is kept over the whole period.
        truncated = GriddedLaw(points, span, cells, reach=PERIOD)
        cut = truncated.transform(s)
        return cut + truncated.beyond / s, truncated.within - s * cut
    excess, residual = np.zeros_like(s), np.zeros_like(s)
    for time, weight in zip(points.x[points.x > 0], points.w[points.x > 0], strict=True):
        z = s * (time / span)
        residual -= weight * time * np.expm1(-z) / z
        excess += weight * time * (time / span) * ramp(z)
    return excess, residual


def _power_series(coefficients: Floats, z: Complexes) -> Complexes:
    """Σ coefficient(n) zⁿ, without the terms that are too small to count."""
    length = int(np.flatnonzero(np.append(1, coefficients > 1e-20 * coefficients.max()))[-1])
    total, start = np.zeros_like(z), 0
    while start < len(z):
        decay = -math.log(max(float(np.abs(z[start:]).max()), 1e-300))
        terms = int(_NEGLIGIBLE / decay) + 2 if decay * length > _NEGLIGIBLE + 2 * decay else length
        part = slice(start, start + max(256, start))
        # One matrix product sums blocks of √terms powers, and Horner's rule joins the blocks.
        width = math.isqrt(terms) + 1
        blocks = np.append(coefficients[:terms], np.zeros(width * width - terms))
        powers = np.vander(z[part], width + 1, increasing=True)
        for block in (blocks.reshape(width, width) @ powers[:, :width].T)[::-1]:
            total[part] = total[part] * powers[:, width] + block
        start = part.stop
    return total
