"""Mean value analysis.

    R(k, r | n) = D(k, r) × (1 + Q(k | n − 1ᵣ))        the arrival theorem
    X(r | n)    = nᵣ / (Zᵣ + Σₖ R(k, r | n))           Little's law for the class
    Q(k | n)    = Σᵣ X(r | n) R(k, r | n)              and for the station

Where the speed varies, 1 + Q gives way to a mean over the station's marginal law. G follows from
G(n) = G(n − 1ᵣ) / X(r | n). Nothing is subtracted, so rounding errors only add up.

Reference: Robertazzi, Computer Networks and Systems, 3rd ed., §4.3; Jou §3-3.
"""

import math
import time
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qcalc.compiled import suggest_compiling
from qcalc.core.networks.closed import mva_lattice
from qcalc.core.networks.closed.cost import MEMORY_LIMIT
from qcalc.core.networks.closed.lattice import Level, point_count
from qcalc.core.networks.closed.model import ClosedSolution, Population, Problem
from qcalc.core.networks.closed.recursion import (
    Checkpoints,
    IsAffordable,
    LevelValues,
    Recursion,
    cached_recursion,
)
from qcalc.core.networks.closed.scaled_array import ScaledArray, ordered_sum
from qcalc.core.numerics.arrays import Floats
from qcalc.progress import progress

_LARGEST_KEPT_SLAB = 20_000  # numbers; of a smaller slab, copies are kept to go back to


def solve(problem: Problem, population: Population, affordable: IsAffordable) -> ClosedSolution:
    """The exact means of a closed product-form network at `population`, by MVA.

    `affordable` says whether a larger population may be solved as well, for a sweep.
    """
    if problem.centers:
        return cached_recursion(_Mva, problem).solution(population, affordable)
    return _fixed_speeds(problem).solution(population)


class _Slab(NamedTuple):
    """The arrays of `mva_lattice.climb` at one count of the class that it climbs."""

    reached: int
    queues: Floats
    ends: Floats


class _FixedSpeeds:
    """MVA where no station's speed varies: the commonest case, in the compiled loop.

    It climbs the largest class, which needs the least memory, or else the class that a sweep
    varies, so that the sweep costs one climb. The result is the same either way.
    """

    def __init__(self, problem: Problem) -> None:
        self._demands = np.array(problem.fixed, float).ravel()
        pairs = zip(problem.fixed, problem.delays, strict=True)
        self._unloaded = np.array([math.fsum([*demands, delay]) for demands, delay in pairs])
        self._stations = len(problem.fixed[0])
        self._asked: Population = ()
        self._axis = 0
        self._tops: Population = ()
        self._slab_at: Callable[[int], _Slab] = self._resumed
        self._latest: _Slab | None = None
        self._started = 0.0

    def solution(self, population: Population) -> ClosedSolution:
        self._started = time.monotonic()
        changed = [r for r, count in enumerate(self._asked) if count != population[r]]
        # Of equals the last, since the loop is slowest if it climbs class 0.
        largest = max(range(len(population)), key=lambda r: (population[r], r))
        axis = changed[0] if len(changed) == 1 else largest
        if point_count(population) / (population[axis] + 1) * self._stations > MEMORY_LIMIT.most:
            axis = largest
        tops = (*population[:axis], 0, *population[axis + 1 :])
        if (axis, tops) != (self._axis, self._tops):
            self._start(axis, tops)
        self._asked = population
        _, queues, ends = self._slab_at(population[axis])
        classes, cells = len(tops), int(point_count(tops))
        rows = queues.reshape(cells, self._stations)
        found = [
            rows[cells - 1 - int(point_count(tops[:r]))] if tops[r] else ends[2 + classes :]
            for r in range(classes)
        ]
        throughput, log_g = ends[2 : 2 + classes].copy(), float(ends[1])
        nothing = np.empty((classes + 1, 0))
        return ClosedSolution(throughput, np.array([*found, rows[-1]]), nothing, nothing, log_g)

    def _start(self, axis: int, tops: Population) -> None:
        self._axis, self._tops, self._latest = axis, tops, None
        size = int(point_count(tops)) * self._stations
        if size > _LARGEST_KEPT_SLAB:
            self._slab_at = self._resumed
            return

        def advance(slab: _Slab, count: int, reach: int) -> _Slab:
            return self._climb(_Slab(count, slab.queues.copy(), slab.ends.copy()), reach)

        self._slab_at = Checkpoints(self._bottom(), advance, size + self._stations).at

    def _bottom(self) -> _Slab:
        queues = np.zeros(int(point_count(self._tops)) * self._stations)
        return self._climb(_Slab(-1, queues, np.zeros(2 + len(self._tops) + self._stations)), 0)

    def _resumed(self, wanted: int) -> _Slab:
        """A large slab is held once, so the climb goes on from the last count or starts afresh."""
        slab, self._latest = self._latest, None  # an interrupt leaves it half overwritten
        if slab is None or slab.reached > wanted:
            del slab  # before another is made
            slab = self._bottom()
        with progress("customers") as update:
            while slab.reached < wanted:
                slab = self._climb(slab, slab.reached + 1)
                update(slab.reached, slab.reached / wanted)
        self._latest = slab
        return slab

    def _climb(self, slab: _Slab, reach: int) -> _Slab:
        tops = np.array(self._tops, np.int64)
        mva_lattice.climb(
            self._demands.data,
            self._unloaded.data,
            tops.data,
            self._axis,
            slab.reached + 1,
            reach,
            slab.queues.data,
            slab.ends.data,
            np.empty(mva_lattice.RUN * self._stations).data,
            np.empty(2 * len(tops), np.int64).data,
        )
        suggest_compiling(mva_lattice.__name__, self._started)
        return slab._replace(reached=reach)


_fixed_speeds = lru_cache(maxsize=1)(_FixedSpeeds)


class _Mva(Recursion[Floats]):
    """MVA with load-dependent stations, a level of the lattice at a time."""

    def __init__(self, problem: Problem) -> None:
        self._delays = problem.delays
        self._fixed = np.array(problem.fixed)[..., None]
        self._varying = np.array(problem.varying)[..., None]
        super().__init__(problem, np.zeros_like(self._fixed[0]))

    def mean_queues(self, values: LevelValues[Floats]) -> Floats:
        return values.queues

    def next_values(
        self, below: LevelValues[Floats], stretch: Floats | None, level: Level
    ) -> LevelValues[Floats]:
        points = level.counts.shape[1]
        ahead, queues = below.queues + 1, np.zeros((len(below.queues), points))
        # G(n) = G(n − 1ᵣ) × cycle time / nᵣ, by any class r that has customers.
        growth, source = np.empty(points), np.empty(points, dtype=np.int64)
        for number, delay in enumerate(self._delays):
            counts, previous = level.counts[number], level.previous[number]
            residence = ahead.take(previous, 1, mode="clip")
            residence *= self._fixed[number]
            cycle = ordered_sum(residence) + delay
            if stretch is not None:
                cycle += ordered_sum(stretch.take(previous, 1, mode="clip") * self._varying[number])
            # A class may have no demand at the stations of fixed speed, whose G is then 0.
            if cycle[0]:
                residence *= counts / cycle
                queues += residence
            present = counts > 0
            np.divide(cycle, counts, growth, where=present)
            np.copyto(source, previous, where=present)
        constant = below.constant.columns(source) * ScaledArray.of(growth)
        return LevelValues(constant, queues)
