"""Puts the rows of a report to the core, which knows only the intervals when the line is open."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from qcalc.core.teletraffic.erlang_c import StaffingTargets
from qcalc.core.teletraffic.staffing import plan as plans
from qcalc.core.teletraffic.staffing.day import Day, Figures, Interval, Rules
from qcalc.files.measurements.calls.forecast import Forecast
from qcalc.progress import progress
from qcalc.units import DAY


class Timeline:
    """A plan has the agents of every row. A row with neither calls nor agents is closed."""

    def __init__(self, forecast: Forecast, rules: Rules) -> None:
        self.forecast, self.rules = forecast, rules
        span = float(forecast.clock[-1] - forecast.clock[0]) + rules.length
        self.days = math.ceil(span / DAY - 1e-9)
        rest = self.days * DAY - span if rules.start == "repeat" else math.inf
        gaps = [*forecast.gaps.tolist(), rest and max(rest, rules.length)]
        columns = forecast.calls.tolist(), forecast.holding_times.tolist(), gaps
        self.rows = [Interval(*row) for row in zip(*columns, strict=True)]
        self._last: tuple[list[int], Day] | None = None
        self._tell: Callable[[int], None] = lambda index: None

    @contextmanager
    def _day(self, open_rows: list[int], label: str) -> Iterator[Day]:
        """The open rows, under a progress bar. A plan that was just found is not solved again."""
        if not self._last or self._last[0] != open_rows:
            rules = self.rules
            if open_rows[0] and rules.start == "steady":  # that of a closed line
                rules = rules._replace(start="empty")
            day = Day(self._intervals(open_rows), rules, lambda index: self._tell(index))
            self._last = open_rows, day
        with progress(label) as update:
            self._tell = lambda index: update(index, index / len(open_rows))
            yield self._last[1]

    def _intervals(self, open_rows: list[int]) -> list[Interval]:
        rows, intervals = self.rows * 2, []  # twice, for the closed rows at the top of a repeat
        for at, following in zip(
            open_rows, [*open_rows[1:], open_rows[0] + len(self.rows)], strict=True
        ):
            closed = sum(row.closed_after for row in rows[at:following])
            closed += self.rules.length * (following - at - 1)
            intervals.append(rows[at]._replace(closed_after=closed))
        return intervals

    def lean_plan(self, targets: StaffingTargets) -> list[int]:
        open_rows = [at for at, row in enumerate(self.rows) if row.calls]
        with self._day(open_rows, "intervals planned") as day:
            agents = dict(zip(open_rows, plans.lean_plan(day, targets), strict=True))
        return [agents.get(at, 0) for at in range(len(self.rows))]

    def judge(self, plan: Sequence[int]) -> list[Figures | None]:
        """What the plan achieves in each row; None where the line is closed."""
        open_rows = [at for at, row in enumerate(self.rows) if row.calls or plan[at]]
        with self._day(open_rows, "intervals judged") as day:
            figures = dict(zip(open_rows, day.judge([plan[at] for at in open_rows]), strict=True))
        return [figures.get(at) for at in range(len(self.rows))]
