"""Covers the agents that each interval needs with whole shifts, at least cost."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qcalc.core.numerics.arrays import Floats
from qcalc.errors import NoSolutionError
from qcalc.interrupts import killed_by_ctrl_c
from qcalc.limits import Limit
from qcalc.units import DAY

CHOICE_LIMIT = Limit("shifts times days, in staff", 20_000)
SOLVER_SECONDS = Limit("seconds spent on proving that a cover by shifts costs least", 60)


class Shift(NamedTuple):
    """A shift that can be worked on any day, by at most `most` agents. Times are in seconds.

    `start` is its time of day. Its break begins `break_after` its start.
    """

    name: str
    start: float
    length: float
    cost: float
    most: float = math.inf
    break_after: float = 0.0
    break_length: float = 0.0


class Choice(NamedTuple):
    """A shift on the day that it begins, with the indices of the intervals that it covers."""

    shift: Shift
    day: int
    intervals: list[int]


class Cover(NamedTuple):
    """The agents on each choice and in each interval. No cover costs less than `least_cost`."""

    counts: list[int]
    at_work: list[int]
    cost: float
    least_cost: float


def choices_of(
    shifts: Sequence[Shift], starts: Floats, length: float, days_in_cycle: int | None
) -> list[Choice]:
    """Each shift on each day. It covers the intervals that it spends wholly on the phones.

    `starts` are the intervals' seconds since a midnight. In a cycle of days, a shift that runs
    past the last midnight covers the first morning; otherwise one from the day before does.
    """
    first = int(starts.min() // DAY)
    days = range(first, first + (days_in_cycle or 0)) or sorted(
        {int(day) - back for day in np.unique(starts // DAY) for back in (0, 1)}
    )
    CHOICE_LIMIT.check(len(shifts) * len(days), "take fewer days at a time")
    choices = []
    for day in days:
        for shift in shifts:
            into = starts - (day * DAY + shift.start)
            into = into % (days_in_cycle * DAY) if days_in_cycle else into
            covered = (into >= 0) & (into + length <= shift.length)
            if shift.break_length:
                resumes = shift.break_after + shift.break_length
                covered &= (into + length <= shift.break_after) | (into >= resumes)
            if covered.any() or len(days) == 1:
                choices.append(Choice(shift, day, covered.nonzero()[0].tolist()))
    return choices


def cheapest_cover(choices: Sequence[Choice], need: Sequence[int], names: Sequence[str]) -> Cover:
    """Minimize cost·x over whole x with Ax ≥ need, where A[t, j] is 1 if choice j covers t.

    `names` are those of the intervals, for a message. The integer program is solved by HiGHS.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import csc_array

    _refuse_uncovered(choices, need, names)
    if not any(need):
        return Cover([0] * len(choices), [0] * len(need), 0.0, 0.0)
    rows = np.array([index for choice in choices for index in choice.intervals])
    ends = np.cumsum([0, *(len(choice.intervals) for choice in choices)])
    covers = csc_array((np.ones(len(rows)), rows, ends), shape=(len(need), len(choices)))
    costs = np.array([choice.shift.cost for choice in choices])
    scale = float(costs.min())  # the solver's tolerances are absolute
    with killed_by_ctrl_c():
        found = milp(
            costs / scale,
            constraints=LinearConstraint(covers, lb=np.array(need)),
            integrality=np.ones(len(choices), int),
            bounds=Bounds(0, np.array([min(choice.shift.most, max(need)) for choice in choices])),
            options={"mip_rel_gap": 0, "time_limit": SOLVER_SECONDS.most},
        )
    counts = np.zeros(len(choices)) if found.x is None else np.rint(found.x)
    at_work = np.asarray(covers @ counts)
    if (at_work < need).any():
        raise NoSolutionError("no cover by these shifts was found in time; take fewer days at once")
    cost = float(costs @ counts)
    least = cost if found.success else scale * (found.mip_dual_bound or 0.0)
    return Cover(counts.astype(int).tolist(), at_work.astype(int).tolist(), cost, least)


def _refuse_uncovered(choices: Sequence[Choice], need: Sequence[int], names: Sequence[str]) -> None:
    most = np.zeros(len(need))
    for choice in choices:
        most[choice.intervals] += choice.shift.most
    for name, needed, possible in zip(names, need, most, strict=True):
        if needed and not possible:
            raise NoSolutionError(
                f"no shift covers the whole interval at {name}; add one that does"
            )
        if needed > possible:
            raise NoSolutionError(
                f"the interval at {name} needs {needed:,} agents, and its shifts allow only "
                f"{possible:,.0f}; raise a shift's max, or add a shift"
            )
