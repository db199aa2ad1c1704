"""Numerical inversion of Laplace transforms, for probabilities and percentiles.

The Bromwich integral is summed as a Fourier series under a smooth low-pass filter. One set of
terms then gives the function over a whole range of times, and the same terms under a filter
half as wide show how far the sum has converged. Near a kink, where Euler and Talbot summation
fail without a sign, the number of terms grows until the two sums agree.

A span is the range of times, from 0, that one series covers. It is cut into equal cells, and more
cells mean more terms.

Reference: Abate and Whitt, "The Fourier-series method for inverting transforms of probability
distributions", 1992; Gottlieb and Shu, "On the Gibbs phenomenon and its resolution", 1997.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from qcalc.compiled import cython
from qcalc.compiled.c import Doubles, cos, exp, log, sin
from qcalc.core.numerics.arrays import Complexes
from qcalc.core.numerics.roots import root
from qcalc.errors import InputError
from qcalc.spelling import arg

PERIOD = 4  # of the series, in spans
DAMPING = 8.0  # per span, so that the next period adds e^−32 of itself

_CELLS = (512, 2048, 8192, 32768)  # in a span, at each attempt
_EARLIEST, _BEST, _LATEST = 0.35, 0.6, 0.75  # the part of a span in which the sum is accurate
_SPAN_RATIO = 1.25
_ROW = cython.declare(cython.Py_ssize_t, 32)  # terms in a row of the table that holds a series
_BLOCK_TERMS = 1024  # with more, BLAS would start threads for a product, which only costs time
_TARGET_ERROR, _ACCEPTED_ERROR = 3e-7, 5e-6
_SHORTEST_TIME = 1e-250


class Inverted(NamedTuple):
    """A result of inversion. `sure` is true if the convergence check confirms five digits."""

    value: float
    sure: bool = True


def line(cells: int, damping: float = DAMPING) -> Complexes:
    """The points s on the Bromwich line at which a transform is needed, with a span as time unit.

    Their real part is `damping`. None is real, since there a quotient might be 0/0.
    """
    frequencies = math.pi / PERIOD * np.arange(1, PERIOD * cells, 2)
    return np.asarray(damping + 1j * frequencies, dtype=np.complex128)


@cython.final
@cython.cclass
class Curve:
    """A function of time: `known(t)` plus the inverse of a Laplace transform.

    `transform` holds the transform's values at the points `s` from `line`, with `span` as the unit
    of time. `known` is a part that needs no inversion, such as a jump. `noise` is the absolute
    error that rounding leaves, where that can matter. `steps` are the times of the jumps, in order.
    """

    noise: float
    steps: Sequence[float]
    _known: Callable[[float], float]
    _span: float
    _damping: float
    _frequency: float  # of the first term
    _step: float  # between the frequencies of neighbouring terms
    _values: dict[float, float]
    _all_rows: Any
    _rough_rows: Any
    _row_count: cython.Py_ssize_t
    _powers: Any
    _parts: Doubles  # the real and imaginary parts of the powers, and then of the rows' sums

    def __init__(
        self,
        span: float,
        s: Complexes,
        transform: Complexes,
        known: Callable[[float], float],
        noise: float = 0.0,
        steps: Sequence[float] = (),
    ) -> None:
        self.noise, self.steps = noise, steps
        self._known, self._span = known, span
        first = s.item(0)
        self._damping, self._frequency = first.real, first.imag
        self._step = s.item(1).imag - first.imag
        self._values = {}
        full, half = _filters(len(s))
        self._row_count = len(s) // _ROW
        work = np.empty(_ROW + self._row_count, np.complex128)
        self._powers, self._parts = work[:_ROW], work.view(np.float64).data
        self._all_rows = _row_sums(transform * full, work)
        self._rough_rows = _row_sums(transform[: len(half)] * half, work)

    @cython.ccall
    def at(self, time: float) -> float:
        if time not in self._values:
            self._values[time] = self._sum(self._all_rows, self._row_count, time)
        return self._values[time]

    @cython.ccall
    def rough(self, time: float) -> float:
        """The value from half of the terms. Its distance from the full sum estimates the error."""
        return self._sum(self._rough_rows, self._row_count // 2, time)

    @cython.cfunc
    def _sum(self, rows: Any, count: cython.Py_ssize_t, time: float) -> float:
        """One matrix product sums each row of terms, and Horner's rule joins the rows."""
        k: cython.Py_ssize_t
        share: float = time / self._span
        angle: float = self._step * share
        across: float = cos(angle)
        up: float = sin(angle)
        real: float = 1.0
        imag: float = 0.0
        for k in range(0, 2 * _ROW, 2):
            self._parts[k], self._parts[k + 1] = real, imag
            real, imag = real * across - imag * up, real * up + imag * across
        multiply, sums = rows
        multiply(self._powers, sums)
        across, up = cos(_ROW * angle), sin(_ROW * angle)
        real = imag = 0.0
        for k in range(2 * (_ROW + count - 1), 2 * (_ROW - 1), -2):
            real, imag = (
                real * across - imag * up + self._parts[k],
                real * up + imag * across + self._parts[k + 1],
            )
        angle = self._frequency * share
        known: float = self._known(time)
        return known + exp(self._damping * share) * (real * cos(angle) - imag * sin(angle))


def _row_sums(terms: Complexes, work: Complexes) -> tuple[Any, Complexes]:
    """What multiplies the table of `terms` by a row of powers, and where in `work` that goes."""
    sums = work[_ROW : _ROW + len(terms) // _ROW]
    if len(terms) <= _BLOCK_TERMS:
        return terms.reshape(-1, _ROW).dot, sums
    blocks = terms.reshape(-1, _BLOCK_TERMS // _ROW, _ROW)
    return partial(np.matmul, blocks), sums.reshape(len(blocks), -1)


@cache
def _filters(count: int) -> tuple[Complexes, Complexes]:
    """The weights of all `count` terms of the series, and those of its first half alone."""
    # The filter is exp(−36 x⁸), about 2e-16 at the last term. 256 = 2⁸ halves its width.
    damped = 36 * (np.arange(0.5, count) / count) ** 8 + 0j
    return 2 / PERIOD * np.exp(-damped), 2 / PERIOD * np.exp(-256 * damped[: count // 2])


# Makes the curve for a span and a number of cells.
CurveMaker = Callable[[float, int], Curve]


def probability(make_curve: CurveMaker, time: float) -> Inverted:
    """The value at `time` > 0 of a curve that is a probability, with terms added until it
    converges.
    """
    curve: Curve
    for cells in _CELLS:
        curve = make_curve(time / _BEST, cells)
        value = min(max(curve.at(time), 0.0), 1.0)
        error = abs(value - curve.rough(time))
        if error < _TARGET_ERROR * min(value, 1 - value) + 1e-13 * value + curve.noise:
            break
    return Inverted(value, error + curve.noise <= _ACCEPTED_ERROR * value)


def crossing(make_curve: CurveMaker, level: float, guess: float) -> Inverted:
    """The first time at which a decreasing curve is down to `level`, searched for from `guess` > 0.

    If the curve is P(X > t), this is the percentile of X that a share `level` exceeds.
    """
    level += 4e-15 * abs(level)  # a step that ends on the level has reached it
    time = guess
    curve: Curve
    for cells in _CELLS:
        found = _bracket(make_curve, cells, level, time)
        if found is None:
            return Inverted(0.0)
        curve, time = found[0], _first_time(*found, level)
        if _crosses_near(curve, level, time, _TARGET_ERROR, 0.0):
            if not curve.noise:
                return Inverted(time)
            break
    return Inverted(time, _crosses_near(curve, level, time, _ACCEPTED_ERROR, curve.noise))


def _bracket(
    make_curve: CurveMaker, cells: int, level: float, time: float
) -> tuple[Curve, float] | None:
    """A curve whose accurate part holds the crossing, and its span; None if that is at 0."""
    low, high, leap = 0.0, math.inf, 1.5
    curve: Curve
    span: float
    for _ in range(60):
        # Spans are powers of one ratio, so that nearby percentiles can share a transform.
        span = _SPAN_RATIO ** round(math.log(time / _BEST, _SPAN_RATIO))
        curve = make_curve(span, cells)
        if curve.at(_LATEST * span) > level:
            low = _LATEST * span
        elif curve.at(_EARLIEST * span) <= level:
            high = _EARLIEST * span
        else:
            return curve, span
        if high < _SHORTEST_TIME:
            return None
        if low and high < math.inf:
            time = math.sqrt(low) * math.sqrt(high)
        else:
            time = low * leap if low else max(high / leap, _SHORTEST_TIME)
        leap = min(leap * leap, 1e30)
    raise InputError(
        f"a percentile is too far out to be found; ask for a less extreme {arg('percentile')}"
    )


@cython.cfunc
def _gap(curve: Curve, level: float, time: float) -> float:
    """Positive while the curve is above `level`, and negative from then on."""
    value: float = curve.at(time)
    # Most tails are nearly straight on a logarithmic scale, so a root takes fewer steps.
    gap: float = log(value / level) if value > 0 < level else value - level
    return gap or -1e-300


def _first_time(curve: Curve, span: float, level: float) -> float:
    """Where the curve reaches `level`, within the accurate part of its span."""

    def above(time: float) -> float:
        return _gap(curve, level, time)

    low, high = _EARLIEST * span, _LATEST * span
    if steps := curve.steps:
        # A root search could only bisect its way to a jump.
        first, end = bisect_right(steps, low), bisect_right(steps, high)
        reached = bisect_left(steps, True, first, end, key=lambda time: above(time) < 0)
        if reached > first:
            low = steps[reached - 1]
        if reached < end and above(high := math.nextafter(steps[reached], 0)) > 0:
            return steps[reached]
    return root(above, low, high, rtol=1e-13)


def _crosses_near(curve: Curve, level: float, time: float, share: float, noise: float) -> bool:
    """Whether half of the terms also reach `level` within a relative `share` of `time`."""
    before, after = curve.rough(time * (1 - share)), curve.rough(time * (1 + share))
    return before - noise >= level >= after + noise
