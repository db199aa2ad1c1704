"""One direction of a link over time: its mean, billing percentile and busy hour.

Times are seconds since 1970, and rates are bit/s.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qcalc.core.numerics.arrays import Floats, Indices

Flags: TypeAlias = NDArray[np.bool_]

HOUR = 3600.0
DAY = 24 * HOUR
GAP = 1.5  # an interval of more steps than this has lost a poll

_ALIKE = 1.25
_SHORTEST_RUN = 5
_FEWEST_TO_RANK = 20
_COVERED = 0.8


class History(NamedTuple):
    """Samples in order of time. Each is the mean `rate` over the `length` before its `end`.

    `step` is the usual spacing of the samples around it. `peak` is the highest rate within it,
    which is `rate` unless the tool kept maxima.
    """

    end: Floats
    length: Floats
    step: Floats
    rate: Floats
    peak: Floats

    @property
    def start(self) -> Floats:
        return self.end - self.length

    def where(self, chosen: Flags | Indices) -> "History":
        if chosen.dtype == bool and chosen.all():
            return self
        return History(*(column[chosen] for column in self))

    def mean(self) -> float:
        """All the bits over all the time that was measured."""
        return float(np.einsum("i,i", self.rate, self.length) / self.length.sum())

    def missing(self) -> int:
        """The steps without a sample, between the first sample and the last."""
        gaps = self.start[1:] - self.end[:-1]
        at = np.flatnonzero(gaps > 0)
        return int(np.rint(gaps[at] / np.maximum(self.step[at], self.step[at + 1])).sum())


def local_steps(spacings: Floats) -> Floats:
    """The step in force at each of these positive spacings of rows.

    Five like spacings in a row set a step. Any other is a gap or a late poll, and keeps the step
    before it.
    """
    if spacings.max() <= _ALIKE * spacings.min():
        return np.full(len(spacings), _middle(spacings))
    ratios = spacings[1:] / spacings[:-1]
    firsts = np.append(0, np.flatnonzero((ratios > _ALIKE) | (ratios < 1 / _ALIKE)) + 1)
    sizes = np.diff(firsts, append=len(spacings))
    steady = np.flatnonzero(sizes >= _SHORTEST_RUN)
    if 2 * sizes[steady].sum() < len(spacings):
        return np.full(len(spacings), _middle(spacings))
    steps = np.array([_middle(spacings[firsts[at] : firsts[at] + sizes[at]]) for at in steady])
    latest = np.searchsorted(steady, np.arange(len(firsts)), "right") - 1
    return np.repeat(steps[latest.clip(0)], sizes)


def _middle(values: Floats) -> float:
    """The lower median, of an even selection where there are many."""
    some = np.sort(values[:: len(values) // 1000 + 1])
    return float(some[(len(some) - 1) // 2])


def from_rows(end: Floats, rate: Floats) -> History:
    """The history of two or more rates at rising times. After a gap, a rate lasts one step."""
    spacings = np.diff(end)
    steps = local_steps(spacings)
    lengths = np.where(spacings > GAP * steps, steps, spacings)
    return History(end, np.append(steps[0], lengths), np.append(steps[0], steps), rate, rate)


def by_step(history: History) -> list[History]:
    """The samples of each step, the finest first. A tool averages old samples into longer ones."""
    parts = []
    while len(history.step):
        finest = history.step < GAP * history.step.min()
        parts.append(history.where(finest))
        history = history.where(~finest)
    return parts


def to_rank(history: History) -> History:
    """The samples that a percentile is taken of: those of the finest step that has 20."""
    parts = by_step(history)
    enough = (part for part in parts if len(part.rate) >= _FEWEST_TO_RANK)
    return next(enough, max(parts, key=lambda part: len(part.rate)))


def usual_step(history: History) -> float:
    """The step of samples that all have about the same."""
    return _middle(history.step)


def billing_p95(rates: Floats) -> float:
    """The highest rate left once the top ⌊N/20⌋ are dropped. It is never interpolated."""
    rank = len(rates) - len(rates) // 20 - 1
    return float(np.partition(rates, rank)[rank])


def paired(one: History, other: History) -> tuple[Floats, Floats]:
    """The rates of two directions at the times that both have."""
    if np.array_equal(one.end, other.end):
        return one.rate, other.rate
    at = np.searchsorted(other.end, one.end).clip(max=len(other.end) - 1)
    both = other.end[at] == one.end
    return one.rate[both], other.rate[at[both]]


def busy_hour(history: History) -> tuple[float, float] | None:
    """The start and mean rate of the busiest 60 minutes without a gap; None if there are none.

    The hour is the nearest whole number of samples.
    """
    fine = history.where(history.length <= 1.02 * HOUR)
    if not (count := len(fine.end)):
        return None
    if fine.length.min() == fine.length.max():
        return _busy_hour_of_even_steps(fine)
    start, slack = fine.start, fine.step / 2
    # As searchsorted, but several times as fast for times that are in order.
    places = np.interp(start + (HOUR + slack), fine.end, np.arange(count), right=count)
    after = np.ceil(places).astype(np.intp)
    seconds = np.append(0, np.cumsum(fine.length))
    bits = np.append(0, np.cumsum(fine.rate * fine.length))
    covered = seconds[after] - seconds[:-1]
    whole = covered >= HOUR - slack
    if not whole.any():
        return None
    first = int(np.where(whole, (bits[after] - bits[:-1]) / covered.clip(1), -1).argmax())
    return float(start[first]), fine.where(np.arange(first, after[first])).mean()


def _busy_hour_of_even_steps(history: History) -> tuple[float, float] | None:
    """As `busy_hour`, but quicker, since every hour has the same number of samples."""
    step, end = float(history.length[0]), history.end
    size = round(HOUR / step)
    sums = np.cumsum(np.append(0, history.rate))
    sums = sums[size:] - sums[:-size]
    sums[end[size - 1 :] - end[: len(sums)] > (size - 0.5) * step] = -1
    if not len(sums) or sums[first := int(sums.argmax())] < 0:
        return None
    return float(end[first]) - step, float(history.rate[first : first + size].mean())


def totals(history: History, times: Floats) -> tuple[Floats, Floats]:
    """The seconds measured, and the bits carried, up to each of these times."""
    at = np.searchsorted(history.end, times).clip(max=len(history.end) - 1)
    to_come = (history.end[at] - times).clip(0, history.length[at])
    seconds = np.cumsum(history.length)[at] - to_come
    return seconds, np.cumsum(history.rate * history.length)[at] - to_come * history.rate[at]


def averaged(history: History, step: float, origin: float = 0.0) -> History:
    """Means over intervals of `step`, counted from `origin`, that are at least 80% measured."""
    touched = np.floor((np.append(history.start, history.end) - origin) / step)
    start = origin + step * np.unique(touched)
    return means_over(history, start, np.full(len(start), step), step)


def means_over(history: History, start: Floats, length: Floats, step: float) -> History:
    """Means over those of these intervals, each about `step` long, that are 80% measured."""
    end = start + length
    (before, bits_before), (after, bits) = totals(history, start), totals(history, end)
    kept = after - before >= _COVERED * length
    rate = ((bits - bits_before)[kept] / (after - before)[kept]).clip(0)
    return History(end[kept], length[kept], np.full(len(rate), step), rate, rate)


class Joined(NamedTuple):
    """A `history`, less the samples that were `repeated`, and how far those `differ`: 0 to 1."""

    history: History
    repeated: int
    differ: float


def joined(first: History, second: History) -> Joined:
    """Two histories of one link as one. Where they overlap, `first` is kept."""
    (before, bits_before), (after, bits) = totals(first, second.start), totals(first, second.end)
    shared = after - before
    new, within = shared < second.length / 2, shared > 0.9 * second.length
    ours, theirs = (bits - bits_before)[within] / shared[within], second.rate[within]
    size = float(np.maximum(ours, theirs).sum())
    both = History(*map(np.append, first, second.where(new)))
    return Joined(
        both.where(np.argsort(both.end, kind="stable")),
        int((~new).sum()),
        float(np.abs(ours - theirs).sum()) / size if size else 0.0,
    )
