"""The growth of a link's weekly 95th percentile, and when it reaches a limit.

Whole weeks remove the daily and weekly cycles. What is left still runs in spells, so the scatter
about the line is taken as a first-order autoregression. A few weeks tell little of its correlation,
so the intervals cover every correlation that fits the data, not just the likeliest.
"""

import math
from typing import NamedTuple

import numpy as np

from qcalc.core.numerics.arrays import Floats
from qcalc.core.simulation.intervals import student
from qcalc.core.traffic.usage.history import (
    DAY,
    History,
    averaged,
    billing_p95,
    by_step,
    to_rank,
    usual_step,
)
from qcalc.units import YEAR

WEEK = 7 * DAY
WEEKS_IN_A_YEAR = YEAR / WEEK
FEWEST_WEEKS = 6
HORIZON_WEEKS = 522

_COVERED = 0.8
_CORRELATIONS = np.append(np.linspace(0, 0.9, 19), [0.93, 0.96, 0.98, 0.99, 0.999])
_DEVIANCE = 2.0  # a correlation fits if twice its loss of log-likelihood is less


class Weeks(NamedTuple):
    """The `p95` of each whole week, in bit/s, and its middle `at`, in weeks after the history.

    Mixed steps are first averaged to the longest, `step`. That lowers a percentile, so each is
    multiplied by `scale`: the ratio that the finest samples show.
    """

    at: Floats
    p95: Floats
    step: float
    scale: float


def weekly_p95(history: History, end: float) -> Weeks:
    """The weeks, counted back from the time `end`, that are at least 80% measured."""
    parts = by_step(history)
    step, scale = usual_step(parts[-1]), 1.0
    if step > 1.02 * WEEK:
        return Weeks(np.empty(0), np.empty(0), step, scale)
    if len(parts) > 1:
        origin, fine = float(parts[-1].end[-1]), to_rank(history)
        smooth = averaged(fine, step, origin).rate
        level = billing_p95(smooth) if len(smooth) else fine.mean()
        scale = billing_p95(fine.rate) / level if level else 1.0
        history = averaged(history, step, origin)
    week = np.floor((history.end - history.length / 2 - end) / WEEK)
    firsts = np.flatnonzero(np.diff(week, prepend=-math.inf))
    whole = [
        (week[first] + 0.5, scale * billing_p95(history.rate[first:after]))
        for first, after in zip(firsts, [*firsts[1:], len(week)], strict=False)
        if history.length[first:after].sum() >= _COVERED * WEEK
    ]
    at, p95 = np.array(whole).reshape(-1, 2).T
    return Weeks(at, p95, step, scale)


class Trend(NamedTuple):
    """A line through the weeks, or through their logarithms if `compound`.

    `level` is its value at the end of the history, and `slopes` its slope per week between the ends
    of a 95% interval. With 95% confidence, the p95 of the week that is `ahead` lies between `low`
    and `high`, in bit/s.
    """

    compound: bool
    level: float
    slopes: tuple[float, float, float]
    ahead: Floats
    low: Floats
    high: Floats

    def line(self, weeks: Floats) -> Floats:
        """The line in bit/s, so many weeks after the history."""
        return _as_rates(self.level + self.slopes[1] * weeks, self.compound)

    def yearly(self) -> list[float] | None:
        """The `slopes` as the growth in a year, a share of the level; None if that is 0."""
        changes = [slope * WEEKS_IN_A_YEAR for slope in self.slopes]
        if self.compound:
            return [math.expm1(change) if change < 700 else math.inf for change in changes]
        return [change / self.level for change in changes] if self.level > 0 else None

    def time_to(self, limit: float) -> tuple[float, float, float]:
        """Seconds until `high`, the line and `low` reach `limit` bit/s: 0 if past, inf if never.

        The band is followed for ten years.
        """
        room = (math.log(limit) if self.compound else limit) - self.level
        line = 0.0 if room <= 0 else room / self.slopes[1] if self.slopes[1] > 0 else math.inf
        first, last = (
            float(self.ahead[past.argmax()]) if past.any() else math.inf
            for past in (self.high >= limit, self.low >= limit)
        )
        return WEEK * min(first, line), WEEK * line, WEEK * max(last, line)


def _as_rates(values: Floats, compound: bool) -> Floats:
    return np.exp(values.clip(max=600)) if compound else values.clip(0)


def fit_trend(weeks: Weeks, compound: bool) -> Trend | None:
    """The least-squares line with its intervals; None for fewer than six weeks with traffic.

    For each correlation ρ of neighbouring weeks, generalized least squares gives Student intervals.
    The widest ends are taken over those ρ whose restricted likelihood is near its maximum. This
    holds while growth goes on as it has: it knows nothing of seasons or of a new customer.
    """
    x, rates = weeks.at[weeks.p95 > 0], weeks.p95[weeks.p95 > 0]
    if len(x) < FEWEST_WEEKS:
        return None
    y = np.log(rates) if compound else rates
    slope = float((x - x.mean()) @ (y - y[0]) / ((x - x.mean()) ** 2).sum())
    level = float(y[0] + (y - y[0]).mean() - slope * x.mean())
    ahead = np.arange(HORIZON_WEEKS + 1.0)
    fits = [_fit(x, y - level - slope * x, rho, ahead) for rho in _CORRELATIONS.tolist()]
    best = min(fit.deviance for fit in fits)
    fits = [fit for fit in fits if fit.deviance <= best + _DEVIANCE]
    low = np.min([fit.estimates - fit.halves for fit in fits], axis=0).clip(max=0)
    high = np.max([fit.estimates + fit.halves for fit in fits], axis=0).clip(0)
    line = level + slope * ahead
    return Trend(
        compound,
        level,
        (slope + float(low[0]), slope, slope + float(high[0])),
        ahead,
        _as_rates(line + low[1:], compound),
        _as_rates(line + high[1:], compound),
    )


class _Fit(NamedTuple):
    """Estimates with their 95% half-widths: of the slope, and then of each week ahead."""

    deviance: float
    estimates: Floats
    halves: Floats


def _fit(x: Floats, y: Floats, rho: float, ahead: Floats) -> _Fit:
    """Generalized least squares, where weeks that are d apart have the correlation ρ^d."""
    carried = np.append(0, rho ** np.diff(x))
    fresh = 1 - carried**2
    data = np.column_stack([np.ones(len(x)), x, y])
    white = (data - carried[:, None] * np.roll(data, 1, axis=0)) / np.sqrt(fresh)[:, None]
    design, freedom = white[:, :2], len(x) - 2
    covariance = np.linalg.inv(design.T @ design)
    line = covariance @ (design.T @ white[:, 2])
    variance = float(((white[:, 2] - design @ line) ** 2).sum()) / freedom
    deviance = freedom * math.log(max(variance, 1e-300)) + float(np.log(fresh).sum())
    deviance -= math.log(np.linalg.det(covariance))
    kept = rho ** (ahead - x[-1])  # of the last week's distance from the line
    weights = np.column_stack([1 - kept, ahead - kept * x[-1]])
    spread = 1 - kept**2 + ((weights @ covariance) * weights).sum(axis=1)
    return _Fit(
        deviance,
        np.append(line[1], weights @ line + kept * y[-1]),
        student(freedom) * np.sqrt(variance * np.append(covariance[1, 1], spread)),
    )
