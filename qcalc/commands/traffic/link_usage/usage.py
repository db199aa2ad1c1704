"""Puts the result of qcalc link-usage together."""

import math
from typing import NamedTuple

import numpy as np

from qcalc.commands.traffic.link_usage.options import FULL_AT, LinkUsageInputs
from qcalc.commands.traffic.link_usage.period import NAMES, Clock
from qcalc.commands.traffic.link_usage.result import Direction, Forecast, LinkUsageResult
from qcalc.core.traffic.usage import history as histories
from qcalc.core.traffic.usage import trend as trends
from qcalc.core.traffic.usage.history import DAY, HOUR, History, billing_p95
from qcalc.errors import listing, warn
from qcalc.files.measurements.counters.link import Link
from qcalc.spelling import arg

_BILLING_STEP = 300
_SATURATED = 0.9


class Usage(NamedTuple):
    """One direction: all its samples, those that are `ranked` for its `p95`, and its trend.

    `full` is the seconds until it is full: at the earliest, by the trend, and at the latest.
    """

    history: History
    ranked: History
    p95: float
    weeks: trends.Weeks
    trend: trends.Trend | None
    full: tuple[float, float, float] | None


class Survey(NamedTuple):
    """Both directions. The link is full at `limit` bit/s."""

    link: Link
    clock: Clock
    start: float
    end: float
    limit: float | None
    usages: dict[str, Usage]

    @property
    def busier(self) -> Usage:
        return max(self.usages.values(), key=lambda usage: usage.p95)

    @property
    def first_full(self) -> str | None:
        """The direction that is full first, if that is known for any."""
        known = {way: (each.full[1], -each.p95) for way, each in self.usages.items() if each.full}
        return min(known, key=known.__getitem__, default=None)


def survey(inputs: LinkUsageInputs) -> Survey:
    if inputs.link_rate is None:
        inputs.refuse("full_at", because=f"without {arg('link_rate')}")
    link, clock = inputs.history()
    start = min(float(each.end[0] - each.length[0]) for each in link.directions.values())
    end = max(float(each.end[-1]) for each in link.directions.values())
    limit = inputs.link_rate and inputs.link_rate * (inputs.full_at or FULL_AT)
    usages = {}
    for way, history in link.directions.items():
        ranked, weeks = histories.to_rank(history), trends.weekly_p95(history, end)
        p95, trend = billing_p95(ranked.rate), trends.fit_trend(weeks, inputs.fit != "linear")
        full = trend.time_to(limit) if trend and limit else None
        if limit and not trend and p95 >= limit:
            full = 0.0, 0.0, 0.0
        usages[way] = Usage(history, ranked, p95, weeks, trend, full)
    return Survey(link, clock, start, end, limit, usages)


def result_of(inputs: LinkUsageInputs) -> LinkUsageResult:
    found = survey(inputs)
    link, usages, busier = found.link, found.usages, found.busier
    directions = {way: _direction(each, found, inputs.link_rate) for way, each in usages.items()}
    larger = both = None
    if len(usages) == 2:
        inbound, outbound = histories.paired(usages["in"].ranked, usages["out"].ranked)
        if 2 * len(inbound) > len(busier.ranked.rate):
            larger, both = map(billing_p95, (np.maximum(inbound, outbound), inbound + outbound))
    samples = max(len(each.history.end) for each in usages.values())
    missing = max(each.history.missing() for each in usages.values())
    _warn_of_doubts(inputs, found, samples, missing)
    return {
        "p95": busier.p95,
        "utilization": busier.p95 / inputs.link_rate if inputs.link_rate else None,
        **_forecast(found),
        "p95_of_max": larger,
        "p95_of_sum": both,
        "inbound": directions.get("in"),
        "outbound": directions.get("out"),
        "start": found.clock.text(found.start),
        "end": found.clock.text(found.end),
        "timezone": found.clock.name,
        "interval": histories.usual_step(busier.ranked),
        "samples": samples,
        "missing": missing,
        "wraps": len(link.wraps),
        "resets": len(link.resets),
        "layout": link.layout,
        "method": "statistics of the samples"
        + ("; a least-squares trend of each week's 95th percentile" if busier.trend else ""),
        "accuracy": "approximation" if busier.trend else "exact",
        "notes": [*link.notes, *_notes_on_trend(inputs, found), *_notes_on_samples(found)],
        "read": link.read,
    }


def _direction(usage: Usage, found: Survey, link_rate: float | None) -> Direction:
    history, clock = usage.history, found.clock
    at, hour = int(history.peak.argmax()), histories.busy_hour(history)
    mean, peak = history.mean(), float(history.peak[at])
    yearly = usage.trend.yearly() if usage.trend else None
    return {
        "mean": mean,
        "p95": usage.p95,
        "peak": peak,
        "peak_time": clock.text(history.end[at] - history.length[at]),
        "busy_hour_rate": hour[1] if hour else None,
        "busy_hour_start": clock.text(hour[0]) if hour else None,
        "utilization": usage.p95 / link_rate if link_rate else None,
        "mean_utilization": mean / link_rate if link_rate else None,
        "peak_utilization": peak / link_rate if link_rate else None,
        "trend": yearly[1] if yearly else None,
        "time_to_full": usage.full[1] if usage.full else None,
    }


def _forecast(found: Survey) -> Forecast:
    def date(seconds: float | None) -> str | None:
        if seconds is None or seconds > trends.HORIZON_WEEKS * trends.WEEK:
            return None
        return found.clock.text(found.end + seconds)[:10]

    trend = found.busier.trend
    low, middle, high = (trend.yearly() if trend else None) or (None, None, None)
    fulls = [each.full for each in found.usages.values() if each.full]
    first, time, last = (min((each[at] for each in fulls), default=None) for at in range(3))
    if not found.busier.full and time:  # the quieter direction alone says too little
        first = time = last = None
    return {
        "trend": middle,
        "trend_low": low,
        "trend_high": high,
        "trend_p95": float(trend.line(np.zeros(1))[0]) if trend else None,
        "weeks": len(found.busier.weeks.at),
        "time_to_full": time,
        "full_date": date(time) if time else None,
        "full_earliest": date(first) if time else None,
        "full_latest": date(last) if time else None,
    }


def _length(seconds: float) -> str:
    """'5 min'."""
    sizes = ((DAY, "d"), (HOUR, "h"), (60, "min"))
    size, unit = next((each for each in sizes if seconds >= 0.99 * each[0]), (1, "s"))
    return f"{seconds / size:.3g} {unit}"


def _warn_of_doubts(inputs: LinkUsageInputs, found: Survey, samples: int, missing: int) -> None:
    busier, clock = found.busier, found.clock
    peak = max(float(each.history.peak.max()) for each in found.usages.values())
    if inputs.link_rate and peak > 1.05 * inputs.link_rate:
        warn(
            f"the peak is {peak / inputs.link_rate:.3g} times {arg('link_rate')}; if that is the "
            "link that was measured, check the unit, and look for a false peak at a restart"
        )
    if len(parts := histories.by_step(busier.history)) > 1:
        steps = listing(_length(histories.usual_step(part)) for part in parts)
        ranked = busier.ranked
        warn(
            f"the samples have steps of {steps}; the 95th percentile is that of the "
            f"{len(ranked.end):,} of {_length(histories.usual_step(ranked))}, from "
            f"{clock.text(ranked.start[0])} to {clock.text(ranked.end[-1])}"
        )
    if missing > max(5, samples // 4):
        warn(f"{missing:,} of {samples + missing:,} samples are missing, and were left out")
    if inputs.fit and not busier.trend:
        warn(f"{arg('fit')} has no effect, as the history is too short for a trend")


def _notes_on_trend(inputs: LinkUsageInputs, found: Survey) -> list[str]:
    busier, notes = found.busier, []
    way = found.first_full
    full = found.usages[way].full if way else None
    if way and full and full[1] == 0:
        notes.append(f"The link is already full, {NAMES[way]}.")
    if inputs.link_rate and busier.p95 > _SATURATED * inputs.link_rate:
        notes.append("A saturated link hides demand, and so its growth.")
    if not busier.trend:
        return [
            *notes,
            f"There is no trend: it needs {trends.FEWEST_WEEKS} whole weeks with traffic, and "
            f"the history has {int((busier.weeks.p95 > 0).sum())}.",
        ]
    if way and full and full[1] == math.inf:
        notes.append("The trend does not rise, so by it the link is never full.")
    elif busier.trend.slopes[0] <= 0 < busier.trend.slopes[1]:
        notes.append("The growth is within the scatter of the weeks: there may be none.")
    if way and full and 0 < full[1] < math.inf:
        if found.usages[way] is not busier:
            notes.append(f"The quieter direction, {NAMES[way]}, grows faster and is full first.")
        if full[1] > found.end - found.start:
            notes.append("The date lies further ahead than the history goes back.")
    if len(histories.by_step(busier.history)) > 1:
        notes.append(
            f"The trend is that of means over {_length(busier.weeks.step)}, times "
            f"{busier.weeks.scale:.3g} to match the finest samples; its interval leaves out the "
            "error of that factor."
        )
    if not inputs.link_rate:
        notes.append(f"With {arg('link_rate')}, there is a date on which the link is full.")
    return notes


def _notes_on_samples(found: Survey) -> list[str]:
    link, step = found.link, histories.usual_step(found.busier.ranked)
    notes = []
    if link.wraps or link.resets:
        notes.append(
            f"Counter wraps that were allowed for: {len(link.wraps):,}. Intervals that were left "
            f"out for a reset: {len(link.resets):,}."
        )
    if step > 1.1 * _BILLING_STEP:
        notes.append("A bill from five-minute samples would usually show a higher percentile.")
    elif step < 0.9 * _BILLING_STEP:
        notes.append(f"For a bill from five-minute samples, give {arg('interval', '5min')}.")
    notes.append(
        f"Means over {_length(step)} hide bursts, which can fill a queue at a low utilization; "
        "qcalc trace finds their delay and loss from a capture."
    )
    return notes
