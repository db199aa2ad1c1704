"""An M/M/c station with any room, any number of servers, and Poisson or finite sources.

Times are in mean service times, and `traffic` is λ/μ in erlangs.

Reference: Robertazzi, Computer Networks and Systems, 3rd ed., §2.2 and §2.6 to §2.10.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from qcalc.core.markov.birth_death import StateDistribution, solve_unimodal
from qcalc.core.numerics import poisson
from qcalc.core.queues.geometric import TruncatedGeometric
from qcalc.core.queues.waits import ListedWaits, NoWaits, UnlimitedWaits, Waits, geometric_waits
from qcalc.core.stability import load_text, saturated
from qcalc.errors import UnstableError
from qcalc.limits import Limit

SERVER_LIMIT = Limit("servers or sources of an M/M/c queue", 10_000_000)


class QueueState(NamedTuple):
    """The figures of an M/M/c queue, in the steady state or at one moment.

    `busy` is the mean number in service. `probability(n)` is that of n customers present, and
    `variance` is of that number. `blocking` is the share of arrivals refused. `waits`, `p_wait` and
    the mean `wait` are those of admitted customers.
    """

    busy: float
    mean_in_queue: float
    variance: float
    blocking: float
    waits: Waits
    probability: Callable[[int], float]

    @property
    def p_wait(self) -> float:
        return self.waits.p_wait

    @property
    def wait(self) -> float:
        return self.waits.mean

    @property
    def mean_in_system(self) -> float:
        return self.busy + self.mean_in_queue

    @property
    def p_empty(self) -> float:
        return self.probability(0)

    def distribution(self, last: int) -> list[float]:
        """P(0) to P(last)."""
        return [self.probability(n) for n in range(last + 1)]


class MMcQueue(NamedTuple):
    """An M/M/c queue. `capacity` counts those in service.

    `traffic` is λ/μ in erlangs: in total, or from each idle source if there are `sources`.
    """

    traffic: float
    servers: float = 1
    capacity: float = math.inf
    sources: int | None = None

    @property
    def most_present(self) -> float:
        return min(self.capacity, self.sources or math.inf)

    def idle_sources(self, n: float) -> float:
        """The idle sources with n present, or 1 for Poisson arrivals."""
        return self.sources - n if self.sources else 1

    def steady_state(self) -> QueueState:
        if self.sources:
            return solve_finite_sources(self.traffic, self.sources, self.servers, self.capacity)
        return solve(self.traffic, self.servers, self.capacity)


def solve(traffic: float, servers: float = 1, capacity: float = math.inf) -> QueueState:
    """The steady state of M/M/c/K, for `traffic` erlangs.

    `capacity` is K, and counts those in service. It and `servers` may be infinite. Raises
    `UnstableError` if the room is unlimited and the load is 1 or more.

    The states with a free server are a birth-death chain of their own, and the rest are geometric.
    The two distributions are mixed by their odds, which are kept as a logarithm.
    """
    if servers == 1 and capacity == math.inf and traffic and not saturated(traffic):
        return _single_server(traffic)
    servers = min(servers, capacity)
    if servers == math.inf or traffic == 0:
        chance = partial(poisson.pmf, mean=traffic)
        return QueueState(traffic, 0.0, traffic, 0.0, NoWaits(), chance)
    if capacity == math.inf and saturated(traffic / servers):
        raise UnstableError(f"the queue is overloaded (utilization {load_text(traffic / servers)})")
    SERVER_LIMIT.check(servers)
    log_load, room = log_ratio(traffic, servers), capacity - servers
    free = solve_unimodal(lambda n: traffic / (n + 1), servers - 1)
    queue, ahead = TruncatedGeometric(log_load, room + 1), TruncatedGeometric(log_load, room)
    edge = free.at(int(servers) - 1)
    log_edge = math.log(edge) + log_load if edge else -math.inf
    p_free, p_all_busy = _probabilities_from_odds(log_edge - queue.log_at(0))
    waits: Waits = NoWaits()
    if room and edge:
        waits = geometric_waits(
            servers, *_probabilities_from_odds(log_edge - ahead.log_at(0)), ahead
        )
    free_mean, queue_mean = free.mean(), queue.mean()
    between = p_free * p_all_busy * (servers - free_mean + queue_mean) ** 2
    return QueueState(
        busy=p_free * free_mean + p_all_busy * servers,
        mean_in_queue=p_all_busy * queue_mean,
        variance=p_free * free.variance() + p_all_busy * queue.variance() + between,
        blocking=p_all_busy * queue.at(room),
        waits=waits,
        probability=lambda n: p_free * free.at(n) + p_all_busy * queue.at(n - servers),
    )


def _single_server(load: float) -> QueueState:
    """M/M/1 with unlimited room, where the whole chain is geometric: P(n) = (1 − ρ) ρⁿ."""
    idle = 1 - load
    present = load / idle
    waits = UnlimitedWaits(1, idle, load, present, idle)
    state = load, load * present, present / idle, 0.0, waits, lambda n: idle * load**n
    return tuple.__new__(QueueState, state)  # in half the time of a call, which a sweep feels


def solve_finite_sources(
    traffic: float, sources: int, servers: float = 1, capacity: float = math.inf
) -> QueueState:
    """The steady state with finitely many `sources`: the machine-repair model.

    `traffic` is the erlangs offered by one idle source. An arrival sees the steady state of the
    other sources (the arrival theorem).
    """

    def chain(count: int, room: float) -> StateDistribution:
        return solve_unimodal(
            lambda n: (count - n) * traffic / min(n + 1, servers), min(count, room)
        )

    blocking = chain(sources - 1, capacity).at(int(capacity)) if capacity < sources else 0.0
    return state_of(chain(sources, capacity), chain(sources - 1, capacity - 1), servers, blocking)


def state_of(
    present: StateDistribution, found: StateDistribution, servers: float, blocking: float
) -> QueueState:
    """The figures of a queue, from two distributions of the number of customers.

    `present` is the one over time, and `found` the one that admitted arrivals see.
    """
    waiting = servers <= found.last and any(
        found.probabilities[max(int(servers) - found.first, 0) :]
    )
    return QueueState(
        busy=present.expect(lambda n: min(n, servers)),
        mean_in_queue=present.expect(lambda n: max(n - servers, 0)),
        variance=present.variance(),
        blocking=blocking,
        waits=ListedWaits(int(servers), found) if waiting else NoWaits(),
        probability=present.at,
    )


def log_ratio(traffic: float, servers: float) -> float:
    """ln(traffic/servers), with all its digits near load 1."""
    if traffic > servers / 2:
        return math.log1p((traffic - servers) / servers)
    return math.log(traffic) - math.log(servers)


def _probabilities_from_odds(log_odds: float) -> tuple[float, float]:
    """1/(1 + odds) and odds/(1 + odds)."""
    small = math.exp(-abs(log_odds))
    lesser, greater = small / (1 + small), 1 / (1 + small)
    return (lesser, greater) if log_odds > 0 else (greater, lesser)
