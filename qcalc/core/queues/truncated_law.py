"""A service-time distribution that is cut off at a time c, and its Laplace transform.

The transforms are built from sums of positive terms, which a load near 1 needs: 1 − E[e^−sS] would
cancel. Times are in mean service times, and s is per span.
"""

import math
from itertools import chain
from typing import Protocol

import numpy as np

from qcalc.core.numerics.arrays import Complexes, Floats
from qcalc.core.numerics.inversion import PERIOD
from qcalc.core.queues.quadrature import Quadrature, tail_sums

SUMMED_POINTS = 12  # with more values than this, the FFT is quicker than a sum over them

_TAYLOR_TERMS = 22
_FFT_POINTS = 131_072
# (e^−z − 1 + z)/z² as a series in −z, last term first, to double precision for |z| < 1/2.
_RAMP_SERIES = [1 / math.factorial(k) for k in range(15, 1, -1)]


class TruncatedLaw(Protocol):
    """With R̄(x) = E[(S − x)⁺], `beyond` is R̄(c), and `within` is 1 − R̄(c)."""

    beyond: float
    within: float

    def transform(self, s: Complexes) -> Complexes:
        """The transform of R̄(x) − R̄(c) on [0, c], at the points of `inversion.line`."""

    def real_transform(self, s: float) -> float:
        """The same transform at one real point."""


def truncate(points: Quadrature, span: float, cells: int) -> TruncatedLaw:
    """The law cut off at `span`, for an inversion with `cells` cells."""
    if len(points.x) <= SUMMED_POINTS:
        return SummedLaw(points, span)
    return GriddedLaw(points, span, cells)


class SummedLaw:
    """A law with few values, cut off at `span`. Each value's transform is a closed form."""

    def __init__(self, points: Quadrature, span: float) -> None:
        capped = np.minimum(points.x, span)
        self.beyond, self.within = float(points.w @ (points.x - capped)), float(points.w @ capped)
        self._shares = capped / span
        self._weights = points.w * capped * self._shares

    def transform(self, s: Complexes) -> Complexes:
        total = np.zeros_like(s)
        for share, weight in zip(self._shares, self._weights, strict=True):
            total += weight * ramp(s * share)
        return total

    def real_transform(self, s: float) -> float:
        return float(self._weights @ ramp((s * self._shares).astype(np.complex128)).real)


def ramp(z: Complexes) -> Complexes:
    """∫ (1 − u) e^−zu du over [0, 1], for z in order of size."""
    small, large = np.split(-z, [np.count_nonzero(np.abs(z) < 0.5)])
    series = np.zeros_like(small)
    for term in _RAMP_SERIES if len(small) else ():
        series *= small
        series += term
    return np.concatenate([series, (np.exp(large) - 1 - large) / large / large])


class GriddedLaw:
    """Any law, cut off at `reach` × `span`, as its moments in each of `cells` cells to a span."""

    def __init__(self, points: Quadrature, span: float, cells: int, reach: int = 1) -> None:
        self.cells = cells
        count, step, cutoff = cells * reach, span / cells, span * reach
        x, w = points.split_at(step * np.append(0.5 ** np.arange(1, 20), np.arange(1, count + 1)))
        inside = int(np.searchsorted(x, cutoff))
        self.beyond = float(w[inside:] @ (x[inside:] - cutoff))
        powers = _cell_moments(x[:inside] / step, w[:inside], count)
        tails = tail_sums(powers[0])[1:] + w[inside:].sum()
        excesses = tail_sums(step * (tails + powers[1]))
        self.within = float(excesses[0])
        order = np.arange(1.0, _TAYLOR_TERMS + 1)[:, None]
        self._moments = (excesses[1:] + step * (tails + powers[2:]) / (order + 1)) / (order * cells)

    def transform(self, s: Complexes) -> Complexes:
        """One FFT for each Taylor term."""
        damped, size = (self._moments * self._decay(s[0].real))[::-1], 2 * PERIOD * self.cells
        total, factor = np.zeros_like(s), -s / self.cells
        # Each call of the FFT begins by making its tables, so it is given several terms at once.
        rows = max(_FFT_POINTS // size, 2)
        parts = (np.fft.rfft(damped[at : at + rows], size) for at in range(0, _TAYLOR_TERMS, rows))
        for at, spectrum in enumerate(chain.from_iterable(parts)):
            total *= factor * (1 / (_TAYLOR_TERMS - at))
            total += spectrum[1::2]
        return total

    def real_transform(self, s: float) -> float:
        terms = np.cumprod(-s / self.cells / np.arange(1, _TAYLOR_TERMS))
        return float(np.append(1.0, terms) @ self._moments @ self._decay(s))

    def _decay(self, s: float) -> Floats:
        return np.exp(-s / self.cells * np.arange(self._moments.shape[1]))


def _cell_moments(places: Floats, weights: Floats, count: int) -> Floats:
    """Σ w uᵐ over the points of each cell, where u is the place within the cell."""
    moments = np.zeros((_TAYLOR_TERMS + 2, count))
    cell = np.minimum(places.astype(np.intp), count - 1)
    starts = np.flatnonzero(np.diff(cell, prepend=-1))
    filled, within = cell[starts], places - cell
    for row in moments:
        row[filled] = np.add.reduceat(weights, starts)
        weights = weights * within
    return moments
