"""The choice of a method for the G/G/c queue: exact where one applies, else the best estimate.

`load` is per server, between 0 and 1. Only the shapes of the laws `gaps` and `law` matter, and
times are in mean service times. Customers are served in order of arrival.
"""

import math
from typing import NamedTuple

import numpy as np

from qcalc.core import laws
from qcalc.core.laws import Law
from qcalc.core.queues import ggc_exponential, ggc_grid, ggc_matrix, phase_type
from qcalc.core.queues.ggc_waits import Figures, Report, figures_of, percentile
from qcalc.core.queues.quadrature import quadrature_of

# The `ggc_matrix.size` that takes about half a second, since sizing solves several queues.
QUICK_SIZE = 700
# Up to this many gaps are summed on the grid, for fixed service times.
MOST_SUMMED_GAPS = 1000
_MOST_FITTED_PHASES = 12
_FIXED = laws.Discrete([1.0])


class Solution(NamedTuple):
    figures: Figures
    method: str


def matrix_size(servers: int, gaps: Law, law: Law) -> float | None:
    """The size of the matrix-analytic method, or None if service is not phase-type."""
    phases = phase_type.phases_of(law)
    return None if phases is None else ggc_matrix.size(phases, servers, gaps)


def exact(
    load: float, servers: int, gaps: Law, law: Law, report: Report, most_size: float = QUICK_SIZE
) -> Solution | None:
    """The exact or numerically exact figures; None if no method applies within `most_size`."""
    if law.exponential:
        waits = ggc_exponential.solve(load, servers, gaps)
        return Solution(figures_of(waits, report), "GI/M/c, by Takács's formula")
    if gaps.exponential and servers == 1:
        inverted = ", inverted numerically" if law.scv or report.within is not None else ""
        return Solution(_mg1(load, law, report), f"Pollaczek-Khinchine{inverted}")
    if gaps.exponential and not law.scv and servers <= 1_000_000:
        return Solution(_mdc(load, servers, report), "M/D/c, by Crommelin's recursion")
    size = matrix_size(servers, gaps, law)
    if size is not None and size <= (most_size if servers > 1 else 200):
        figures = ggc_matrix.solve(load, servers, gaps, phase_type.exactly(law), report)
        if servers > 1 or figures.error < 1e-4:
            return Solution(figures, "GI/PH/c, by the matrix-analytic method")
    if servers == 1 or (
        not law.scv and (servers <= MOST_SUMMED_GAPS or isinstance(gaps, laws.Gamma))
    ):
        figures = ggc_grid.solve(load, servers, gaps, law, report)
        return Solution(figures, "Lindley's equation, by Wiener-Hopf factorization on a grid")
    return None


def estimate(load: float, servers: int, gaps: Law, law: Law, report: Report) -> Solution:
    """Approximate figures for several servers, from exact queues with the same gaps.

    Service is replaced by a phase-type law with its mean and its finite SCV. Where that has too
    many states, the figures are interpolated or scaled from simpler service laws.
    """
    phases = max(
        (
            k
            for k in range(2, _MOST_FITTED_PHASES + 1)
            if ggc_matrix.size(k, servers, gaps) <= QUICK_SIZE
        ),
        default=1,
    )
    if phases > 1 and law.scv * phases >= 1:
        fit = (
            phase_type.two_phase_fit(law, servers)
            if law.scv > 1 + 1e-9
            else phase_type.erlang_mixture(min(law.scv, 1.0))
        )
        figures = ggc_matrix.solve(load, servers, gaps, fit, report)
        method = "GI/PH/c with a phase-type fit to the service law"
    elif law.scv < 1:
        figures = _interpolated(load, servers, gaps, law.scv, phases, report)
        method = "interpolation between fixed and Erlang service times"
    else:
        figures = _scaled(load, servers, gaps, law.scv, report)
        method = "GI/M/c scaled by the variance of the service time"
    return Solution(figures._replace(responses=_responses(figures, law, report)), method)


def doubt(servers: int, gaps: Law, law: Law, figures: Figures) -> str:
    """Where `estimate` is poor or cannot be measured, as a phrase; empty for any other queue."""
    if figures.mean < 1e-9:
        return ""
    if gaps.scv < 0.5 and figures.p_wait < 0.1:
        return "where arrivals are regular and few wait"
    if law.scv > 1.25 and ggc_matrix.size(2, servers, gaps) > QUICK_SIZE:
        return "with this many servers and a service SCV above 1"
    if law.scv > (0.5 if isinstance(law, laws.Pareto) else 4):
        return "with service times this variable"
    return ""


def _interpolated(
    load: float, servers: int, gaps: Law, scv: float, phases: int, report: Report
) -> Figures:
    """Linear in the SCV, between fixed service times and Erlang ones with this many phases."""
    erlang = exact(load, servers, gaps, laws.Gamma(1.0, 1 / phases), report)
    assert erlang
    high = erlang.figures
    if gaps.scv:
        fixed = exact(load, servers, gaps, _FIXED, report)
        # A sum of this many gaps is close to any other with its two moments.
        fixed = fixed or exact(load, servers, laws.Gamma(1.0, gaps.scv), _FIXED, report)
        assert fixed
        low = fixed.figures
    else:
        low = ggc_grid.no_waits(_FIXED, report)

    def between(at_fixed: float, at_erlang: float) -> float:
        return at_fixed + scv * phases * (at_erlang - at_fixed)

    return Figures(
        between(low.mean, high.mean),
        between(low.p_wait, high.p_wait),
        list(map(between, low.waits, high.waits)),
        [],
        between(low.late, high.late),
    )


def _scaled(load: float, servers: int, gaps: Law, scv: float, report: Report) -> Figures:
    """The waits of GI/M/c, stretched by (ca² + cs²)/(ca² + 1) as they are in heavy traffic."""
    factor = (gaps.scv + scv) / (gaps.scv + 1)
    within = None if report.within is None else report.within / factor
    plain = figures_of(ggc_exponential.solve(load, servers, gaps), Report(report.tails, within))
    return plain._replace(mean=plain.mean * factor, waits=[wait * factor for wait in plain.waits])


def _responses(figures: Figures, law: Law, report: Report) -> list[float]:
    """Response percentiles from the true service law, and an exponential wait if delayed."""
    if figures.mean < 1e-200 or not figures.p_wait:
        return ggc_grid.no_waits(law, report).responses
    service, delay = quadrature_of(law), figures.mean / figures.p_wait

    def late(time: float) -> float:
        x, w = service.split_at(time - delay * np.append(0, 2.0 ** np.arange(-2, 6)))
        left = np.maximum(time - x, 0)
        return float(w @ np.where(x > time, 1.0, figures.p_wait * np.exp(-left / delay)))

    found = [percentile(late, tail, 1 + figures.mean) for tail in report.tails]
    shortest = law.bounds[0] / law.mean
    return [max(each, wait + shortest) for each, wait in zip(found, figures.waits, strict=True)]


def _mg1(load: float, law: Law, report: Report) -> Figures:
    from qcalc.core.queues.mg1_wait import UnlimitedWait

    wait = UnlimitedWait(load, law)
    waits = [wait.wait_percentile(tail) for tail in report.tails]
    responses = [wait.response_percentile(tail) for tail in report.tails]
    levels = [] if report.within is None else [wait.service_level(report.within)]
    return Figures(
        load * (1 + law.scv) / (2 * (1 - load)),
        load,
        [each.value for each in waits],
        [each.value for each in responses],
        1 - levels[0].value if levels else 0.0,
        1e-5 if all(each.sure for each in (*waits, *responses, *levels)) else math.inf,
    )


def _mdc(load: float, servers: int, report: Report) -> Figures:
    from qcalc.core.queues.mdc import MDc
    from qcalc.core.queues.mdc_mean import mean_wait

    queue = MDc(load * servers, servers)
    waits = [queue.wait_percentile(tail) for tail in report.tails]
    return Figures(
        mean_wait(load * servers, servers),
        queue.wait_tail(0),
        waits,
        [1 + wait for wait in waits],
        0.0 if report.within is None else queue.wait_tail(min(report.within, 1e200)),
    )
