"""The keys of qcalc link-usage."""

from typing import Annotated, TypedDict

from qcalc.declare.keys import Answer, Key
from qcalc.declare.reading import ReadReport
from qcalc.units import BIT_RATE, COUNT, SHARE, TEXT, TIME


class Direction(TypedDict):
    mean: Annotated[float, Key(BIT_RATE, "Mean", "over all the time measured")]
    p95: Annotated[float, Key(BIT_RATE, "p95", "the highest left once the top 5% are dropped")]
    peak: Annotated[float, Key(BIT_RATE, "Peak", "the highest sample")]
    peak_time: Annotated[str, Key(TEXT, "Peak at", "the start of that sample", detail=True)]
    busy_hour_rate: Annotated[
        float | None, Key(BIT_RATE, "Busy hour", "the mean of the busiest 60 minutes")
    ]
    busy_hour_start: Annotated[str | None, Key(TEXT, "Busy hour from")]
    utilization: Annotated[
        float | None, Key(SHARE, "Utilization", "p95 over --link-rate", detail=True)
    ]
    mean_utilization: Annotated[float | None, Key(SHARE, "Mean utilization", detail=True)]
    peak_utilization: Annotated[float | None, Key(SHARE, "Peak utilization", detail=True)]
    trend: Annotated[float | None, Key(SHARE, "Growth a year", detail=True)]
    time_to_full: Annotated[float | None, Key(TIME, "Time to full", detail=True)]


class Forecast(TypedDict):
    trend: Annotated[
        float | None,
        Key(SHARE, "Growth a year", "of the busier direction's weekly p95; null under six weeks"),
    ]
    trend_low: Annotated[float | None, Key(SHARE, "Growth, at least", "of a 95% interval")]
    trend_high: Annotated[float | None, Key(SHARE, "Growth, at most", "of a 95% interval")]
    trend_p95: Annotated[
        float | None, Key(BIT_RATE, "Weekly p95 now", "the trend at the end of the history")
    ]
    weeks: Annotated[int, Key(COUNT, "Weeks", "whole ones, for the trend", detail=True)]
    time_to_full: Annotated[
        float | None,
        Key(
            TIME,
            "Time to full",
            "from the end of the history until either trend reaches --full-at; 0 if it has, and "
            "inf if it never will",
        ),
    ]
    full_date: Annotated[str | None, Key(TEXT, "Full on", "null beyond ten years")]
    full_earliest: Annotated[
        str | None, Key(TEXT, "Full at the earliest", "when a week's 95% band first reaches it")
    ]
    full_latest: Annotated[
        str | None, Key(TEXT, "Full at the latest", "when all of that band is past it")
    ]


class LinkUsageResult(Answer, Forecast):
    p95: Annotated[float, Key(BIT_RATE, "95th percentile", "of the busier direction")]
    utilization: Annotated[float | None, Key(SHARE, "Utilization", "p95 over --link-rate")]
    p95_of_max: Annotated[
        float | None, Key(BIT_RATE, "p95 of max(in, out)", "taken sample by sample")
    ]
    p95_of_sum: Annotated[float | None, Key(BIT_RATE, "p95 of in + out", "added sample by sample")]
    inbound: Annotated[Direction | None, Key(TEXT, "Inbound", "also a lone series")]
    outbound: Annotated[Direction | None, Key(TEXT, "Outbound")]
    start: Annotated[str, Key(TEXT, "From")]
    end: Annotated[str, Key(TEXT, "To")]
    timezone: Annotated[str | None, Key(TEXT, "Time zone", "null for the file's own clock")]
    interval: Annotated[float, Key(TIME, "Interval", "of the samples behind the percentiles")]
    samples: Annotated[int, Key(COUNT, "Samples", "in the direction that has more")]
    missing: Annotated[int, Key(COUNT, "Missing", "steps between the first sample and the last")]
    wraps: Annotated[int, Key(COUNT, "Counter wraps", "of both directions", detail=True)]
    resets: Annotated[
        int, Key(COUNT, "Counter resets", "intervals that were left out for one", detail=True)
    ]
    layout: Annotated[str, Key(TEXT, "Read as", "the tool that wrote the file, or table")]
    notes: list[str]
    read: ReadReport
