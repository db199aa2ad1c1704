"""Waiting and response times where exponential servers take customers in order of arrival.

A customer who finds j waiting needs j + 1 departures, which come at the rate cμ. Public methods
take and return times in mean service times. Private ones take x, the time in units of 1/(cμ),
and N is the Poisson number of departures by then.

Reference: Robertazzi, Computer Networks and Systems, 3rd ed., §2.6 and §2.8, for the states.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import accumulate
from operator import mul

from qcalc.core.markov.birth_death import StateDistribution
from qcalc.core.numerics import poisson
from qcalc.core.numerics.roots import root
from qcalc.core.queues.geometric import TruncatedGeometric

# A room is as good as unlimited once it is full with a chance below e⁻⁹².
_UNLIMITED_DEPTH = 92


class Waits(ABC):
    """The distribution of the wait of admitted customers.

    `ahead` and `variance` are the mean and the variance of j, the number that a delayed customer
    finds waiting.
    """

    def __init__(
        self, servers: float, p_no_wait: float, p_wait: float, ahead: float, variance: float
    ) -> None:
        self.servers, self.p_no_wait, self.p_wait = servers, p_no_wait, p_wait
        self.mean = p_wait * (ahead + 1) / servers
        self._mean_ahead, self._variance_ahead = ahead, variance

    @abstractmethod
    def _waiting(self, x: float) -> float:
        """The probability that a delayed customer is still waiting at x."""

    @abstractmethod
    def _in_service(self, x: float, rate: float) -> float:
        """The probability that a delayed customer is in service at x, if service ends at `rate`."""

    def within(self, time: float) -> float:
        """P(wait ≤ time)."""
        if not (self.p_wait and time):
            return self.p_no_wait
        started = max(self._in_service(time * self.servers, 0.0), 0.0)
        return min(self.p_no_wait + self.p_wait * started, 1.0)

    def wait_percentile(self, tail: float) -> float:
        """The wait that is exceeded with probability `tail`."""
        if tail >= self.p_wait:
            return 0.0
        return self._invert(self._waiting, tail / self.p_wait, 0.0)

    def response_percentile(self, tail: float) -> float:
        """The response time that is exceeded with probability `tail`."""
        if self.p_wait < 1e-17 * tail:
            return -math.log(tail)
        rate = 1 / self.servers

        def present(x: float) -> float:
            late = self._waiting(x) + self._in_service(x, rate)
            return self.p_no_wait * math.exp(-rate * x) + self.p_wait * late

        return self._invert(present, tail, self.servers)

    def _invert(self, f: Callable[[float], float], tail: float, service: float) -> float:
        """Where a falling f, which starts at 1, reaches `tail`; in service times.

        The search starts from the mean delay, and the mean `service` after it.
        """
        start = self._mean_ahead + 1 + service
        step = math.sqrt(self._variance_ahead + self._mean_ahead + 1) + service
        known = {0.0: -math.log(tail)}

        def excess(x: float) -> float:
            if x not in known:
                known[x] = math.log(max(f(x), 1e-300) / tail)
            return known[x]

        low = high = start
        while excess(high) > 0:
            low, high, step = high, high + step, 2 * step
        while excess(low) < 0:
            low, high, step = max(low - step, 0.0), low, 2 * step
        return root(excess, low, high, 1e-14) / self.servers


class NoWaits(Waits):
    """A queue in which every admitted customer finds a free server."""

    def __init__(self) -> None:
        super().__init__(1, 1.0, 0.0, 0.0, 0.0)

    def _waiting(self, x: float) -> float:
        return 0.0

    def _in_service(self, x: float, rate: float) -> float:
        return 0.0


class UnlimitedWaits(Waits):
    """The waits in M/M/c with unlimited room: exponential, if not 0. `slack` is 1 − load."""

    def __init__(
        self, servers: float, p_no_wait: float, p_wait: float, ahead: float, slack: float
    ) -> None:
        # Quicker than super(), which a sweep feels.
        Waits.__init__(self, servers, p_no_wait, p_wait, ahead, ahead / slack)
        self._slack = slack

    def wait_percentile(self, tail: float) -> float:
        if tail >= self.p_wait:
            return 0.0
        return math.log(self.p_wait / tail) / (self._slack * self.servers)

    def response_percentile(self, tail: float) -> float:
        if self.servers == 1:
            return -math.log(tail) / self._slack
        return super().response_percentile(tail)

    def _waiting(self, x: float) -> float:
        return math.exp(-self._slack * x)

    def _in_service(self, x: float, rate: float) -> float:
        gap = abs(self._slack - rate)
        span = -math.expm1(-gap * x) / gap if gap else x
        return self._slack * span * math.exp(-min(self._slack, rate) * x)


def geometric_waits(
    servers: float, p_no_wait: float, p_wait: float, ahead: TruncatedGeometric
) -> Waits:
    """The waits in M/M/c/K, where a delayed customer finds `ahead` others waiting."""
    if -ahead.log_ratio * ahead.terms > _UNLIMITED_DEPTH:
        slack = -math.expm1(ahead.log_ratio)
        return UnlimitedWaits(servers, p_no_wait, p_wait, ahead.mean(), slack)
    return GeometricWaits(servers, p_no_wait, p_wait, ahead)


class GeometricWaits(Waits):
    """The waits in M/M/c/K, in closed forms whose cost does not grow with K."""

    def __init__(
        self, servers: float, p_no_wait: float, p_wait: float, ahead: TruncatedGeometric
    ) -> None:
        super().__init__(servers, p_no_wait, p_wait, ahead.mean(), ahead.variance())
        self._ahead = ahead
        self._slack = -math.expm1(min(ahead.log_ratio, 700))

    def _waiting(self, x: float) -> float:
        return _still_waiting(self._ahead, x)

    def _in_service(self, x: float, rate: float) -> float:
        ahead, slack = self._ahead, self._slack
        log_ratio, room = ahead
        if rate < 1 and (tilt := log_ratio - math.log1p(-rate)) * room <= 1:
            # The form below is 0/0 at tilt 0. This one is the wait of a queue with that load.
            tilted = TruncatedGeometric(tilt, room)
            started = 1 - _still_waiting(tilted, (1 - rate) * x)
            return ahead.at(0) / tilted.at(0) * math.exp(-rate * x) * started / (1 - rate)
        last = ahead.at(room - 1) * (1 - slack if log_ratio > -0.5 else math.exp(log_ratio))
        if log_ratio > 0:
            early = last * _discounted_below(room, x, -slack)
        else:
            fewer = poisson.tails(room - 1, x * math.exp(log_ratio))[0]
            early = ahead.at(0) * math.exp(-slack * x) * fewer
        late = last * _discounted_above(room, x, rate)
        gap = rate - slack if rate < 1 else math.exp(log_ratio)
        return (early - ahead.at(0) * math.exp(-rate * x) + late) / gap


class ListedWaits(Waits):
    """The waits for any distribution of the number `found` on arrival, summed term by term."""

    def __init__(self, servers: int, found: StateDistribution) -> None:
        split = max(servers - found.first, 0)
        p_no_wait, p_wait = (
            math.fsum(found.probabilities[:split]),
            math.fsum(found.probabilities[split:]),
        )
        probabilities = [p / p_wait for p in found.probabilities[split:]]
        ahead = StateDistribution(max(found.first - servers, 0), probabilities)
        total = p_no_wait + p_wait
        super().__init__(servers, p_no_wait / total, p_wait / total, ahead.mean(), ahead.variance())
        self._ahead = ahead
        self._started: dict[float, list[float]] = {}

    @cached_property
    def _at_least(self) -> list[float]:
        return list(accumulate(reversed(self._ahead.probabilities)))[::-1]

    def _waiting(self, x: float) -> float:
        first = self._ahead.first
        return poisson.tails(first - 1, x)[0] + _poisson_mean(self._at_least, first, x, 12)

    def _in_service(self, x: float, rate: float) -> float:
        ahead, stay = self._ahead, 1 - rate
        if rate not in self._started:
            self._started[rate] = list(
                accumulate(ahead.probabilities, lambda held, p: held * stay + p)
            )
        served = self._started[rate]
        listed = _poisson_mean(served, ahead.first + 1, x, 12 if rate else 39)
        return listed + served[-1] * stay * _discounted_above(ahead.last + 2, x, rate)


def _still_waiting(ahead: TruncatedGeometric, x: float) -> float:
    """P(a delayed customer still waits at x) = Σ P(j) P(N ≤ j).

    Summation by parts turns this into an expectation over a gamma distribution.
    """
    log_ratio, room = ahead
    growth = math.expm1(min(abs(log_ratio), 700))
    scale = ahead.mode_probability() * (1 + growth)
    if log_ratio >= 0:
        return scale * _discounted_excess(room, x, growth)
    decay = math.exp(math.expm1(log_ratio) * x)
    return scale * decay * _discounted_excess(room, x / (1 + growth), growth)


def _poisson_mean(values: Sequence[float], first: int, mean: float, deviations: float) -> float:
    """Σ values[k − first] P(N = k), over the k within `deviations` of the mean."""
    reach = deviations * (math.sqrt(mean) + deviations / 3)
    low, high = max(first, int(mean - reach)), min(first + len(values) - 1, int(mean + reach))
    if low > high:
        return 0.0
    probabilities = poisson.table(mean, range(low, high + 1))
    return float(sum(map(mul, probabilities, values[low - first : high - first + 1])))


def _discounted_excess(shape: float, x: float, rate: float) -> float:
    """E[1 − exp(−rate (G − x)⁺)]/rate for G gamma; by the moments of G − x where that cancels."""
    beyond = poisson.tails(shape - 1, x)[0]
    if rate * (abs(shape - x) + math.sqrt(shape)) > 0.25:
        return (beyond - _discounted_below(shape, x, rate)) / rate
    before = beyond
    total = term = (shape - x) * beyond + x * poisson.pmf(shape - 1, x)
    for k in range(1, 40):
        before, term = -rate * term, -rate * ((shape + k - x) * term + x * before) / (k + 1)
        total += term
    return total


def _discounted_below(top: float, mean: float, growth: float) -> float:
    """Σ P(N = k)/(1 + growth)^(top − k) over k < top."""
    tilted = mean * (1 + growth)
    if tilted <= top + 2 * math.sqrt(top):
        log_scale = growth * mean - top * math.log1p(growth)
        return math.exp(min(log_scale, 700)) * poisson.tails(top - 1, tilted)[0]
    others = poisson.lower_ratio(top - 1, tilted) if tilted < 1e17 * top else 0.0
    return poisson.pmf(top - 1, mean) / (1 + growth) * (1 + others)


def _discounted_above(bottom: float, mean: float, rate: float) -> float:
    """Σ P(N = k)(1 − rate)^(k − bottom) over k ≥ bottom."""
    tilted = mean * (1 - rate)
    if tilted <= max(bottom - 2 * math.sqrt(bottom), 0):
        return poisson.pmf(bottom, mean) * (1 + poisson.upper_ratio(bottom, tilted))
    log_scale = -rate * mean - bottom * math.log1p(-rate)
    return math.exp(log_scale) * poisson.tails(bottom - 1, tilted)[1]
