"""Chooses the plan that qcalc staff judges, and makes the result."""

import math
from collections.abc import Sequence
from typing import Any, cast

from qcalc.commands.teletraffic.staff.options import StaffInputs
from qcalc.commands.teletraffic.staff.result import ShiftResult, StaffResult
from qcalc.commands.teletraffic.staff.timeline import Timeline
from qcalc.core.numerics.constants import ROUNDING
from qcalc.core.stability import round_up
from qcalc.core.teletraffic.erlang_c import StaffingTargets
from qcalc.core.teletraffic.staffing import plan as plans
from qcalc.core.teletraffic.staffing.day import Figures, Rules
from qcalc.core.teletraffic.staffing.offered_load import offered_loads
from qcalc.core.teletraffic.staffing.shifts import Choice, Cover, cheapest_cover, choices_of
from qcalc.declare.wanted import wanted
from qcalc.errors import InputError, NoSolutionError, bad_input, warn
from qcalc.files.measurements.calls.shifts import read_shifts, time_of_day
from qcalc.files.source import ReadOptions
from qcalc.files.tables.zones import time_text
from qcalc.limits import Limit
from qcalc.spelling import arg
from qcalc.units import DAY

Columns = dict[str, Sequence[Any]]

COVER_LIMIT = Limit("covers by shifts tried until one meets the targets, in staff", 20)

_HOUR = 3600
# Each key that may have a target, and its name in Figures and StaffingTargets.
_FIELDS = {
    "service_level": "service_level",
    "wait_time": "wait",
    "p_wait": "p_wait",
    "p_abandon": "p_abandon",
    "utilization": "occupancy",
}
_STEADY_PLAN_KEYS = [
    f"steady_plan_{key}" for key in ("hours", "intervals_missed", "servers", *_FIELDS)
]


def staff(inputs: StaffInputs) -> StaffResult:
    targets = inputs.targets()
    timeline = _timeline(inputs)
    forecast, rules, rows = timeline.forecast, timeline.rules, timeline.rows
    totals: dict[str, Any] = {}
    plans_found, shifts = _plan(inputs, timeline, targets, totals)
    plan = plans_found["servers"]
    figures = timeline.judge(plan)
    columns: Columns = {
        "name": forecast.names,
        "calls": [row.calls for row in rows],
        "holding_time": [row.holding_time if row.calls else None for row in rows],
        "traffic": [row.calls * row.holding_time / rules.length for row in rows],
        "offered_load": offered_loads(rows, rules),
        **plans_found,
        **_achieved(timeline, figures),
    }
    for column, key in (("servers", "agent"), ("scheduled", "scheduled"), ("needed", "needed")):
        if column in columns:
            totals[f"{key}_hours"] = sum(columns[column]) * rules.length / _HOUR
    totals |= {"peak_servers": max(plan), **_means(columns)}
    if targets:
        columns["meets_targets"] = met = _met(timeline, figures, targets)
        totals["intervals_missed"] = met.count(False)
        if shifts is not None and not all(met):
            warn(
                "the shifts cover the need, yet miss a target at "
                f"{forecast.names[met.index(False)]}, since it matters when agents come and go; "
                "raise a shift's max, or set a stricter target"
            )
    if rules.within is not None:
        columns["steady_service_level"] = [
            plans.steady_service_level(row, agents, rules) if row.calls else None
            for row, agents in zip(rows, plan, strict=True)
        ]
    if targets and wanted("intervals", *_STEADY_PLAN_KEYS):
        _add_steady_plan(timeline, targets, columns, totals)
    totals |= {
        "calls": math.fsum(columns["calls"]),
        "interval": inputs.interval or rules.length,
        "numerical_error": max(each.error for each in figures if each),
    }
    if shifts is not None:
        totals["shifts"] = shifts
    cells = zip(*columns.values(), strict=True)
    totals["intervals"] = [dict(zip(columns, each, strict=True)) for each in cells]
    return cast("StaffResult", totals | _method(inputs, timeline) | {"read": forecast.read})


def _timeline(inputs: StaffInputs) -> Timeline:
    if inputs.file == inputs.shifts == "-":
        raise InputError(f"FILE and {arg('shifts')} cannot both come from standard input")
    forecast = inputs.forecast()
    if (inputs.within or 0) > forecast.length:
        raise bad_input(
            "within",
            f"it may not be longer than an interval, which is {forecast.length / 60:g} min",
        )
    hand_back, start = inputs.shift_end == "hand-back", inputs.start or "empty"
    return Timeline(
        forecast, Rules(forecast.length, inputs.within, inputs.patience, hand_back, start)
    )


def _plan(
    inputs: StaffInputs, timeline: Timeline, targets: StaffingTargets | None, totals: dict[str, Any]
) -> tuple[Columns, list[ShiftResult] | None]:
    """The columns servers, scheduled and needed, and any shifts. Their cost goes in `totals`."""
    given, present = timeline.forecast.agents, 1 - (inputs.shrinkage or 0.0)
    if inputs.servers is not None:
        if given:
            warn(f"{arg('servers')} was used in place of the report's column of agents")
        if not (targets or inputs.shifts):
            inputs.refuse("shift_end", because="where the agents never change")
        given = [inputs.servers if row.calls else 0 for row in timeline.rows]
    if inputs.shifts and targets:
        inputs.refuse("servers", because="where the shifts are to meet targets")
        if given:
            warn("the shifts cover what the targets need, and not the report's column of agents")
    need = timeline.lean_plan(targets) if targets else given
    if need is None:
        raise InputError(
            f"give a target, such as {arg('service_level', '80%')} with {arg('within', '20s')}, or "
            f"a plan to judge: a column called agents, {arg('map', 'agents=COLUMN')} or "
            f"{arg('servers')}"
        )
    plan, shifts = given or need, None
    scheduled = [round_up(agents / present) for agents in plan]
    if inputs.shifts:
        choices = _choices(inputs.shifts, inputs.reading(), timeline)
        cover, need = _cover(choices, timeline, need, present, targets)
        totals["cost"], scheduled = cover.cost, cover.at_work
        plan, shifts = _on_the_phones(cover, present), _shift_results(choices, cover, timeline)
    columns: Columns = {"servers": plan}
    if inputs.shrinkage is not None:
        columns["scheduled"] = scheduled
    if plan is not need:
        columns["needed"] = need
    return columns, shifts


def _choices(path: str, reading: ReadOptions, timeline: Timeline) -> list[Choice]:
    forecast = timeline.forecast
    shifts = read_shifts(path, ReadOptions(reading.encoding, reading.decimal))
    # A day without a date stands for any day, so its night shift also covers its morning.
    is_cycle = timeline.rules.start == "repeat" or (timeline.days == 1 and not forecast.dated)
    cycle = timeline.days if is_cycle else None
    return choices_of(shifts, forecast.clock, forecast.length, cycle)


def _on_the_phones(cover: Cover, present: float) -> list[int]:
    return [math.floor(agents * present * (1 + 2 * ROUNDING)) for agents in cover.at_work]


def _cover(
    choices: Sequence[Choice],
    timeline: Timeline,
    need: list[int],
    present: float,
    targets: StaffingTargets | None,
) -> tuple[Cover, list[int]]:
    """The cheapest cover, and the need, which is raised wherever a cover misses a target.

    Spare agents can cause a miss later: they answer callers who would have hung up, and those
    calls are still under way when the agents become fewer. `present` is 1 − shrinkage.
    """

    def cover_of(need: list[int]) -> Cover:
        scheduled = [round_up(agents / present) for agents in need]
        return cheapest_cover(choices, scheduled, timeline.forecast.names)

    cover = cover_of(need)
    for _ in range(int(COVER_LIMIT.most) - 1):
        if not targets or cover.least_cost < cover.cost:  # the solver's time has run out once
            break
        plan = _on_the_phones(cover, present)
        met = _met(timeline, timeline.judge(plan), targets)
        if all(met):
            break
        raised = [old if ok else had + 1 for old, had, ok in zip(need, plan, met, strict=True)]
        try:
            cover, need = cover_of(raised), raised
        except NoSolutionError:  # the shifts allow no more, so the miss is reported
            break
    return cover, need


def _shift_results(
    choices: Sequence[Choice], cover: Cover, timeline: Timeline
) -> list[ShiftResult]:
    forecast = timeline.forecast
    if cover.least_cost < cover.cost:
        warn(
            f"the shifts were not proved the cheapest in the time allowed; none cost less than "
            f"{cover.least_cost:.6g}"
        )
    several, first = len({choice.day for choice in choices}) > 1, int(forecast.clock[0] // DAY)
    results = []
    for (shift, day, _), count in zip(choices, cover.counts, strict=True):
        when = time_text(1000 * DAY * day)[:10] if forecast.dated else f"day {day - first + 1}"
        result: ShiftResult = {
            "name": f"{when} {shift.name}" if several else shift.name,
            "start": time_of_day(shift.start),
            "end": time_of_day(shift.start + shift.length),
            "count": count,
            "cost": count * shift.cost,
        }
        results.append(result)
    return results


def _achieved(timeline: Timeline, figures: Sequence[Figures | None]) -> Columns:
    """A column for each figure that the inputs give a meaning."""
    rules, pairs = timeline.rules, list(zip(timeline.rows, figures, strict=True))
    absent = {"service_level": rules.within is None, "p_abandon": rules.patience is None}
    return {
        key: [
            getattr(each, field) if each and (row.calls or key == "utilization") else None
            for row, each in pairs
        ]
        for key, field in _FIELDS.items()
        if not absent.get(key)
    }


def _mean(values: Sequence[float | None], weights: Sequence[float]) -> float | None:
    pairs = zip(values, weights, strict=True)
    total = math.fsum(value * weight for value, weight in pairs if value and weight)
    return total / math.fsum(weights) if any(weights) else None


def _means(columns: Columns) -> dict[str, float | None]:
    means = {}
    for key in filter(columns.__contains__, _FIELDS):
        means[key] = _mean(columns[key], columns["servers" if key == "utilization" else "calls"])
        if key == "service_level":
            means["worst_service_level"] = min(each for each in columns[key] if each is not None)
    return means


def _met(
    timeline: Timeline, figures: Sequence[Figures | None], targets: StaffingTargets
) -> list[bool]:
    pairs = zip(timeline.rows, figures, strict=True)
    return [not (each and row.calls) or plans.meets(each, targets) for row, each in pairs]


def _add_steady_plan(
    timeline: Timeline, targets: StaffingTargets, columns: Columns, totals: dict[str, Any]
) -> None:
    """The plan of Erlang C or A, and what it really achieves of each target."""
    plan = plans.steady_plan(timeline.rows, timeline.rules, targets)
    figures = timeline.judge(plan)
    achieved = _achieved(timeline, figures)
    columns["steady_plan_servers"] = plan
    totals["steady_plan_hours"] = sum(plan) * timeline.rules.length / _HOUR
    for key, values in achieved.items():
        if key == "service_level" or getattr(targets, _FIELDS[key]) is not None:
            columns[f"steady_plan_{key}"] = values
    if "service_level" in achieved:
        totals["steady_plan_service_level"] = _mean(achieved["service_level"], columns["calls"])
    totals["steady_plan_intervals_missed"] = _met(timeline, figures, targets).count(False)


def _method(inputs: StaffInputs, timeline: Timeline) -> dict[str, Any]:
    forecast, notes = timeline.forecast, list(timeline.forecast.notes)
    holding = forecast.holding_times
    varies = holding.max() > holding.min() * (1 + 1e-9)
    if varies:
        notes.append("A call that outlasts its interval takes on the next one's holding time.")
    never_closes = len(holding) * forecast.length >= timeline.days * DAY
    if never_closes and not inputs.start and forecast.calls[0] and forecast.calls[-1]:
        notes.append(
            "The line never closes, but was taken to start empty, which flatters the first "
            f"interval; see {arg('start', 'repeat')}."
        )
    model = "Mt/M/st+M" if inputs.patience else "Mt/M/st"
    return ({"notes": notes} if notes else {}) | {
        "method": f"forward equations of {model}, by uniformization",
        "accuracy": "approximation" if varies else "exact",
    }
