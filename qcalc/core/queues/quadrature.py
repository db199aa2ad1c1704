"""Quadrature rules for expectations over a service-time distribution: E[f(S)] ≈ Σ w f(x).

With these, one algorithm serves every distribution. Times are in units of the mean. A discrete
distribution is its own rule. One with a density gets Gauss-Legendre points on panels of ln x,
narrow enough that the density changes little across each. So the far tail keeps its relative
accuracy, and neither a spike nor a singularity at 0 is missed.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import cast

import numpy as np
from numpy.polynomial import chebyshev
from numpy.polynomial.legendre import leggauss

from qcalc.core import laws
from qcalc.core.numerics import poisson
from qcalc.core.numerics.arrays import Floats, at_least
from qcalc.core.numerics.chebyshev import Panels
from qcalc.core.queues.step_sums import StepSums

_NODES, _WEIGHTS = leggauss(8)
_LOWEST, _HIGHEST = -690.0, 345.0  # of ln x
# A law this narrow differs from a fixed time by less than rounding lets its density show.
_LEAST_SCV = 1e-15
_FEW_POINTS = 16  # a loop over this many is quicker than NumPy


def tail_sums(terms: Floats) -> Floats:
    """Σ terms[k:] for each k from 0 to len(terms), so the last entry is 0."""
    return np.append(at_least(terms), 0.0)


class Quadrature(ABC):
    """Points `x` in increasing order, with weights `w` that add up to 1.

    The distribution is smooth between the times in `breaks`.
    """

    x: Floats
    w: Floats
    breaks: Floats

    @abstractmethod
    def split_at(self, cuts: Floats) -> tuple[Floats, Floats]:
        """Points and weights for integrating a function with kinks or steps at `cuts`."""

    def tail(self, time: float) -> float:
        """P(S > time)."""
        x, w = self.split_at(np.array([time]))
        return float(w[x > time].sum())

    def excess(self, time: float) -> float:
        """E[(S − time)⁺], which is also P(residual service time > time)."""
        x, w = self.split_at(np.array([time]))
        return float(w @ np.maximum(x - time, 0))

    def capped_mean(self, time: float) -> float:
        """E[min(S, time)]: 1 − excess, without the subtraction."""
        x, w = self.split_at(np.array([time]))
        return float(w @ np.minimum(x, time))


class PointMasses(Quadrature):
    """A discrete distribution: the values `x` have the probabilities `w`."""

    def __init__(self, x: Floats, w: Floats) -> None:
        self.x = self.breaks = x
        self.w = w
        self._tails = tail_sums(w)
        self._excesses = tail_sums(self._tails[1:-1] * np.diff(x))
        self.times = cast("Sequence[float]", x.data)  # Python's numbers are quicker one at a time
        self._few = len(x) <= _FEW_POINTS
        # Copies, since a compiled loop takes no array that is read-only.
        arrays = (np.array(each) for each in (x, w, self._tails, self._excesses))
        self._sums = StepSums(*(each.data for each in arrays))

    def split_at(self, cuts: Floats) -> tuple[Floats, Floats]:
        return self.x, self.w

    def tail(self, time: float) -> float:
        return self._sums.tail(time)

    def excess(self, time: float) -> float:
        return self._sums.excess(time)

    def capped_mean(self, time: float) -> float:
        return self._sums.capped_mean(time) if self._few else super().capped_mean(time)

    def tail_with_residual(self, time: float) -> float:
        """P(S + R > time), for an independent residual time R."""
        if self._few:
            return self._sums.tail_with_residual(time)
        left = np.clip(time - self.x, 0, self.x[-1])
        at = self.x.searchsorted(left)
        return float(self.w @ (self._excesses[at] + self._tails[at] * (self.x[at] - left)))


class GaussPanels(Quadrature):
    """The rule for a distribution with a density. See `quadrature_of` for the arguments."""

    def __init__(self, law: laws.Law, depth: float, graded_ends: bool) -> None:
        self._log_density, low, high = _log_density(law)
        self._edges = self._panel_edges(low, high, min(math.sqrt(law.scv), 0.5), depth)
        if graded_ends:
            self._edges = _graded(_subdivided(self._edges, np.diff(self._edges) / 0.5))
        self.breaks = np.exp(self._edges)
        self._scale, self._at_zero = 1.0, 0.0
        total = float(self._points(self._edges)[1].sum())
        if self._edges[0] == _LOWEST and total < 1 - 1e-12:
            self._at_zero = 1 - total
        else:
            self._scale = 1 / total
        self.x, self.w = self._points(self._edges)
        self._end = float(self.breaks[-1])
        series, direct = cache(self._series), (super().tail, super().excess, super().capped_mean)
        # In the last panel the tail falls to 0, and only direct sums keep its digits.
        self._tail, self._excess, self._capped_mean = (
            Panels(self._edges[:-1].data, partial(_one_of, series, which), elsewhere).at
            for which, elsewhere in enumerate(direct)
        )

    def tail(self, time: float) -> float:
        return self._tail(time) if time < self._end else 0.0

    def excess(self, time: float) -> float:
        return self._excess(time) if time < self._end else 0.0

    def capped_mean(self, time: float) -> float:
        return self._capped_mean(time)

    def _series(self, panel: int) -> list[list[float]]:
        """Chebyshev series in ln x of the tail, the excess and the capped mean, last term first."""
        nodes, to_series, to_end, from_start = _chebyshev_rule()
        low, high = self._edges[panel : panel + 2].tolist()
        half, start, end = (high - low) / 2, self.breaks[panel], self.breaks[panel + 1]
        y, beyond = low + half * (1 + nodes), int(np.searchsorted(self.x, end))
        x, w = self.x[beyond:], self.w[beyond:]
        tail = w.sum() + to_end @ np.exp(self._log_density(y)) * (half * self._scale)
        slope = tail * np.exp(y) * half
        excess = w @ (x - end) + to_end @ slope
        capped_mean = self.w @ np.minimum(self.x, start) + from_start @ slope
        return [(to_series @ each)[::-1].tolist() for each in (tail, excess, capped_mean)]

    def split_at(self, cuts: Floats) -> tuple[Floats, Floats]:
        inside = cuts[(cuts > self.breaks[0]) & (cuts < self.breaks[-1])]
        return self._points(np.sort(np.concatenate([self._edges, np.log(inside)])))

    def _points(self, edges: Floats) -> tuple[Floats, Floats]:
        half = np.diff(edges)[:, None] / 2
        y = edges[:-1, None] + half * (1 + _NODES)
        w = np.exp(self._log_density(y)) * half * (self._scale * _WEIGHTS)
        if self._at_zero:
            return np.append(0.0, np.exp(y)), np.append(self._at_zero, w)
        return np.exp(y).ravel(), w.ravel()

    def _panel_edges(self, low: float, high: float, width: float, depth: float) -> Floats:
        """Edges in ln x from `low` to `high`, closer together where the density changes fast."""

        def trimmed(edges: Floats) -> Floats:
            # Long times count by their length, as they do in the work that they bring.
            kept = np.flatnonzero(self._log_density(edges) + np.maximum(edges, 0) > -depth)
            return edges[max(kept[0] - 1, 0) : kept[-1] + 2]

        steps = width / 2 * 1.3 ** np.arange(100)
        edges = np.concatenate([-steps[::-1], [0.0], steps])
        edges = trimmed(np.concatenate([[low], edges[(edges > low) & (edges < high)], [high]]))
        edges = trimmed(_subdivided(edges, np.diff(edges) / np.where(edges[1:] < -30, 3, 0.5)))
        fall = np.abs(np.diff(np.maximum(self._log_density(edges), -3 * depth)))
        return trimmed(_subdivided(edges, fall / 3))


def _one_of(series: Callable[[int], list[list[float]]], which: int, panel: int) -> list[float]:
    return series(panel)[which]


@cache
def _chebyshev_rule() -> tuple[Floats, Floats, Floats, Floats]:
    """Nodes in (−1, 1), and three matrices that act on a function's values there.

    They give its Chebyshev series, its integral from each node to 1, and that from −1 to each.
    """
    count = 20
    nodes = chebyshev.chebpts1(count)
    to_series = chebyshev.chebvander(nodes, count - 1).T * (2 / count)
    to_series[0] /= 2
    values = chebyshev.chebvander(nodes, count)
    from_end, from_start = (values @ chebyshev.chebint(to_series, lbnd=end) for end in (1, -1))
    return cast("tuple[Floats, Floats, Floats, Floats]", (nodes, to_series, -from_end, from_start))


def _subdivided(edges: Floats, parts: Floats) -> Floats:
    """The edges after splitting panel i into floor(parts[i]) + 1 equal pieces."""
    marks = np.append(0, np.cumsum(np.floor(parts) + 1))
    divided: Floats = np.interp(np.arange(marks[-1] + 1), marks, edges)
    return divided


def _graded(edges: Floats) -> Floats:
    """The edges after halving the first and the last panel repeatedly towards the ends."""
    shares = 0.5 ** np.arange(1, 35)
    ends = [edges[end] + (edges[inner] - edges[end]) * shares for end, inner in ((0, 1), (-1, -2))]
    return np.sort(np.concatenate([edges, *ends]))


def _log_density(law: laws.Law) -> tuple[Callable[[Floats], Floats], float, float]:
    """The log of the density of y = ln(S/mean), and the ends of y's range."""
    low, high = _LOWEST, _HIGHEST
    if isinstance(law, laws.Gamma):
        peak = poisson.log_pmf(law.shape, law.shape) + math.log(law.shape)
        return lambda y: peak + law.shape * (y - np.expm1(y)), low, high
    if isinstance(law, laws.Hyperexponential):
        (p, q), (a, b) = law.weights, (math.log(mean / law.mean) for mean in law.means)
        return (
            lambda y: np.logaddexp(
                math.log(p) + _log_gumbel_density(y - a), math.log(q) + _log_gumbel_density(y - b)
            ),
            low,
            high,
        )
    if isinstance(law, laws.Lognormal):
        sigma = law.sigma
        peak = -math.log(sigma * math.sqrt(2 * math.pi))
        return lambda y: peak - (y / sigma + sigma / 2) ** 2 / 2, low, high
    if isinstance(law, laws.Weibull):
        shift = math.lgamma(1 + 1 / law.shape)
        return (
            lambda y: math.log(law.shape) + _log_gumbel_density(law.shape * (y + shift)),
            low,
            high,
        )
    if isinstance(law, laws.Pareto):
        low = math.log1p(-1 / law.shape)
        return lambda y: math.log(law.shape) - law.shape * (y - low), low, high
    assert isinstance(law, laws.Uniform)
    half = min(math.sqrt(3 * law.scv), 1.0)
    low = math.log1p(-half) if half < 1 else low
    return lambda y: y - math.log(2 * half), low, math.log1p(half)


def _log_gumbel_density(z: Floats) -> Floats:
    """The log of the density of the log of a unit exponential."""
    return z - np.exp(np.minimum(z, 700))


def quadrature_of(law: laws.Law, depth: float = 700, graded_ends: bool = False) -> Quadrature:
    """The quadrature rule for S/mean, where S has the distribution `law`.

    Times whose density is below e^−depth are left out. With `graded_ends`, the rule also integrates
    e^θx for any θ, although that integrand may be concentrated at either end.
    """
    if isinstance(law, laws.Discrete):
        return PointMasses(np.array(law.values) / law.mean, np.array(law.weights))
    return (
        GaussPanels(law, depth, graded_ends)
        if law.scv > _LEAST_SCV
        else PointMasses(np.ones(1), np.ones(1))
    )
