"""qcalc staff."""

from qcalc.commands.teletraffic.staff.options import StaffInputs
from qcalc.commands.teletraffic.staff.result import StaffResult
from qcalc.declare.command import Axis, Chart, Command, Example, Explanation, Series
from qcalc.declare.keys import Record
from qcalc.errors import muted
from qcalc.units import DAY, NUMBER, PROBABILITY, TIME

_HOUR = 3600


def run(inputs: StaffInputs) -> StaffResult:
    from qcalc.commands.teletraffic.staff.staffing import staff  # it loads NumPy

    return staff(inputs)


def answer(inputs: StaffInputs) -> list[str]:
    figure = "wait_time" if inputs.within is None else "service_level"
    return ["cost" if inputs.shifts else "agent_hours", figure]


def charts(inputs: StaffInputs, record: Record) -> list[Chart]:
    with muted():
        forecast = inputs.forecast()
    rows, clock = record["intervals"], forecast.clock.tolist()
    midnight = clock[0] // DAY * DAY
    several = clock[-1] - clock[0] >= DAY
    unit = DAY if several else _HOUR
    time = Axis("Days from the first midnight" if several else "Hour of the day", NUMBER, log=False)

    def steps(labels: dict[str, str]) -> list[Series]:
        """A step for each interval, and a break where the report has a gap."""
        series = []
        for key in filter(rows[0].__contains__, labels):
            x, y = [], []
            for start, row, gap in zip(clock, rows, [*forecast.gaps, 0], strict=True):
                begins, ends = (
                    (start - midnight) / unit,
                    (start - midnight + forecast.length) / unit,
                )
                x += [begins, ends, ends] if gap else [begins, ends]
                y += [row[key], row[key], None] if gap else [row[key], row[key]]
            series.append(Series(labels[key], x, y))
        return series

    agents = {"servers": "This plan", "steady_plan_servers": "Erlang plan"}
    agents |= {"offered_load": "Offered load", "needed": "Needed"}
    if inputs.within is not None:
        key, axis, goal = "service_level", Axis("Service level", PROBABILITY), inputs.service_level
    else:
        key, axis, goal = "wait_time", Axis("ASA (s)", TIME), inputs.asa
    achieved = {key: "This plan", f"steady_plan_{key}": "Erlang plan"}
    if "steady_plan_servers" not in rows[0]:
        achieved[f"steady_{key}"] = "As Erlang's formula says"
    levels = [("Target", goal)] if goal else []
    return [
        Chart("Agents", time, Axis("Agents", NUMBER, log=False), steps(agents)),
        Chart("What callers get", time, axis._replace(log=False), steps(achieved), levels),
    ]


COMMAND = Command(
    "staff",
    inputs=StaffInputs,
    result=StaffResult,
    run=run,
    monotone=["servers"],
    title="Staffing, with the queue carried over",
    answer=answer,
    charts=charts,
    description="""
        Give targets for a lean plan that meets them in every interval, beside the plan of Erlang
        C or A and what that would really achieve. A column of agents is judged as it stands.
        With --shifts, the need is covered at least cost, and that cover is judged.
    """,
    explain=Explanation(
        assumptions="""
            Poisson arrivals, exponential holding times and patience, one queue served in order.
            Rates and agents are constant within an interval. When the line closes, its last
            agents stay to serve those who wait. A caller counts in the interval of arrival.
        """,
        formula=(
            "p'(n) = λ·p(n−1) + d(n+1)·p(n+1) − (λ + d(n))·p(n),  n callers present\n"
            "d(n) = min(n, s)/h + max(n − s, 0)/patience,  s agents, holding h\n"
            "offered load m(t) = ∫ λ(u)·P(a call outlasts t − u) du\n"
            "shifts: least Σ cost·x over whole x that cover every interval's need"
        ),
        reference="Ingolfsson et al., INFORMS Journal on Computing 19(2), 2007; Eick, Massey and "
        "Whitt, Operations Research 41(4), 1993.",
    ),
    examples=[
        Example("Agents for each half hour", "staff examples/support-day.csv -l 80% -w 20s"),
        Example(
            "What 26 agents achieve if callers hang up",
            "staff examples/support-day.csv --agents 26 -w 20s --patience 150s",
        ),
        Example(
            "The cheapest shifts",
            "staff examples/support-day.csv -l 80% -w 20s --shifts examples/shifts.csv",
        ),
    ],
)
