"""ggc with unlimited servers: the number present, in the long run or at a time."""

import math
from typing import Annotated, Any, TypedDict

from qcalc.commands.options.laws import ArrivalLawOptions, LawOptions
from qcalc.commands.options.queues import WaitOptions
from qcalc.core.laws import Discrete
from qcalc.declare.command import Explanation
from qcalc.declare.keys import VOCABULARY, Key, Percentiles
from qcalc.declare.options import Option
from qcalc.declare.roles import Role
from qcalc.errors import InputError
from qcalc.limits import Limit
from qcalc.spelling import arg
from qcalc.units import COUNT, RATE, TIME

STEP_LIMIT = Limit("rates in --arrival-profile, times the distinct service times", 1_000_000)
PRESENT_LIMIT = Limit("mean number present at unlimited servers", 10**12)

EXPLANATION = Explanation(
    "A server for every customer, and independent service times of any law. With --at it starts "
    "empty. With Poisson arrivals, the number present is Poisson.",
    "L(t) = ∫ λ(u) P(S > t − u) du  over u = 0..t;  in the long run, L = λ E[S]",
    "Kobayashi and Konheim, Queueing models for computer communications system analysis, §IV.",
)


def _over_time(kind: Any, help: str, **more: Any) -> Option:
    return Option(kind, help, group="With --servers inf", **more)


class UnlimitedOptions(ArrivalLawOptions, LawOptions, WaitOptions):
    at: Annotated[
        float | None,
        _over_time(
            TIME,
            "Give the number present this long after an empty start.",
            label="Time from start",
            default="the steady state",
            role=Role.MAY_LABEL,
        ),
    ] = None
    arrival_profile: Annotated[
        tuple[float, ...] | None,
        _over_time(
            RATE,
            "The arrival rate of each --interval in turn, in place of --arrival-rate. The last "
            "holds from then on.",
            shape="list",
        ),
    ] = None
    interval: Annotated[
        float | None,
        _over_time(TIME, "How long each of those rates holds.", gt=0, role=Role.MAY_LABEL),
    ] = None

    def refuse_time(self) -> None:
        because = f"without {arg('servers', 'inf')}; mmc and staff follow a queue over time"
        self.refuse("at", "arrival_profile", "interval", because=because)

    def rates(self) -> tuple[float, ...]:
        """The arrival rate of each interval."""
        if self.load is not None:
            raise InputError(
                f"{arg('load')} has no meaning with {arg('servers', 'inf')}; give "
                f"{arg('arrival_rate')}",
                "load",
            )
        if self.exactly_one("arrival_rate", "arrival_profile") == "arrival_rate":
            self.refuse("interval", because=f"without {arg('arrival_profile')}")
            return (self.arrival_rate or 0.0,)
        self.need("at", "arrival_profile")
        self.need("interval", "arrival_profile")
        return self.arrival_profile or ()


class NumberPresent(TypedDict, total=False):
    """With unlimited servers and Poisson arrivals."""

    present_percentiles: Annotated[
        Percentiles, Key(COUNT, "Present", "with --servers inf, the number present", since=2)
    ]
    p_empty: Annotated[float, VOCABULARY["p_empty"]._replace(since=2, detail=True)]


def run(inputs: UnlimitedOptions) -> Any:
    """Those keys of ggc's result that mean something where nobody waits."""
    from qcalc.core.queues.unlimited_servers import Moment, at_time, count_percentile

    inputs.refuse("algo", "within", because="with unlimited servers, where nobody waits")
    if inputs.given("simulate"):
        raise InputError(f"{arg('simulate')} needs a finite number of servers", "simulate")
    law, rates, gaps = inputs.service_law(), inputs.rates(), inputs.gap_law(1.0)
    now = Moment(rates[0] * law.mean, rates[0], rates[0])
    if not gaps.exponential:
        inputs.refuse("at", "percentile", because="unless arrivals are Poisson")
    elif inputs.at is not None:
        STEP_LIMIT.check(
            len(rates) * (len(law.values) if isinstance(law, Discrete) else 1), "give fewer rates"
        )
        now = at_time(rates, inputs.interval or 0.0, law, inputs.at)
    PRESENT_LIMIT.check(now.present)
    present: NumberPresent = {}
    if gaps.exponential:
        tails = inputs.tails().items()
        counts = {percent: count_percentile(now.present, tail) for percent, tail in tails}
        present = {"present_percentiles": dict(counts), "p_empty": math.exp(-now.present)}
    return {
        "response_time": law.mean,
        "throughput": now.departure_rate,
        "mean_in_system": now.present,
        **present,
        "arrival_rate": now.arrival_rate,
        "service_time": law.mean,
        "scv": law.scv,
        **inputs.read_key(),
        "method": "M/G/∞" if gaps.exponential else "Little's law",
        "accuracy": "exact",
    }
