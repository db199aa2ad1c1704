"""qcalc spn."""

from typing import Annotated, NotRequired, TypedDict

import numpy as np

from qcalc.commands.options.queues import DISTRIBUTION_LENGTH
from qcalc.commands.traffic.parameter_options import ParameterOptions
from qcalc.core.markov.petri import solution as petri_solution
from qcalc.core.markov.petri.rewards import earnings
from qcalc.core.markov.petri.solution import Deadlock, NetSolution
from qcalc.declare.command import Command, Example, Explanation
from qcalc.declare.keys import Answer, Key
from qcalc.declare.options import Option
from qcalc.declare.roles import Role
from qcalc.errors import listing
from qcalc.files.models.petri import PetriFile, build_net
from qcalc.files.models.schema import ModelFile
from qcalc.units import COUNT, FLAG, NUMBER, PROBABILITY, TEXT, TIME


class SpnInputs(ParameterOptions):
    distribution: Annotated[
        int | None,
        Option(
            COUNT,
            "Also give P(0) to P(N) tokens in each place.",
            group="Report",
            label="Distribution up to",
            short="-d",
            limit=DISTRIBUTION_LENGTH.most,
            role=Role.DISTRIBUTION,
        ),
    ] = None
    top: Annotated[
        int | None,
        Option(
            COUNT,
            "Also list the N likeliest markings.",
            group="Report",
            label="Likeliest markings",
            ge=1,
            limit=100_000,
        ),
    ] = None
    at: Annotated[
        float | None,
        Option(
            TIME,
            "Give the figures at this time after the initial marking, and the rewards up to it.",
            group="Transient",
            short="-t",
            default="the long run",
            role=Role.MAY_LABEL,
        ),
    ] = None

    @classmethod
    def file_schema(cls) -> type[ModelFile]:
        return PetriFile


class PlaceResult(TypedDict):
    name: str
    mean_tokens: Annotated[float, Key(NUMBER, "Mean tokens", bar=True)]
    max_tokens: Annotated[int, Key(COUNT, "Most tokens", "in any tangible marking")]
    p_empty: float
    distribution: NotRequired[list[float]]


class TransitionResult(TypedDict):
    name: str
    throughput: float
    p_enabled: Annotated[
        float | None, Key(PROBABILITY, "Enabled", "share of the time; null if immediate")
    ]
    firings: NotRequired[
        Annotated[
            float, Key(NUMBER, "Firings", "their mean number up to --at", needs="at", since=2)
        ]
    ]


class RewardResult(TypedDict):
    name: str
    mean: Annotated[
        float,
        Key(NUMBER, "Mean", "in the long run or --at a time; of a condition, its probability"),
    ]
    interval_mean: NotRequired[
        Annotated[
            float | None, Key(NUMBER, "Interval mean", "from the start up to --at", needs="at")
        ]
    ]
    total: NotRequired[
        Annotated[
            float,
            Key(NUMBER, "Total", "earned up to --at; of a condition, its seconds", needs="at"),
        ]
    ]


class MarkingResult(TypedDict):
    name: str
    probability: Annotated[float, Key(PROBABILITY, "Probability", bar=True)]


class SpnResult(Answer, total=False):
    states: Annotated[int, Key(COUNT, "States", "reachable markings in which time passes")]
    vanishing_states: Annotated[
        int, Key(COUNT, "Vanishing states", "markings that an immediate transition leaves")
    ]
    deadlock: Annotated[bool, Key(FLAG, "Deadlock", "some reachable marking enables nothing")]
    dead_states: Annotated[int, Key(COUNT, "Dead states")]
    p_deadlock: Annotated[
        float, Key(PROBABILITY, "P(deadlock)", "that the net comes to a stop, or has by --at")
    ]
    time_to_deadlock: Annotated[
        float, Key(TIME, "Time to deadlock", "the mean; inf if the net may go on for ever")
    ]
    places: Annotated[list[PlaceResult], Key(TEXT, "Places")]
    transitions: Annotated[list[TransitionResult], Key(TEXT, "Transitions")]
    markings: Annotated[list[MarkingResult], Key(TEXT, "Markings", "with --top")]
    rewards: Annotated[list[RewardResult], Key(TEXT, "Rewards", "those of the file", since=2)]
    notes: list[str]


def run(inputs: SpnInputs) -> SpnResult:
    net = inputs.read(PetriFile, build_net)
    DISTRIBUTION_LENGTH.check((inputs.distribution or 0) * len(net.places))
    at = inputs.at
    solution = petri_solution.solve(net) if at is None else petri_solution.solve_at(net, at)
    graph, deadlock = solution.graph, solution.deadlock
    figures = zip(
        net.transitions, solution.throughput.tolist(), solution.p_enabled.tolist(), strict=True
    )
    result: SpnResult = {
        "states": len(solution.markings),
        "vanishing_states": len(graph.markings) - len(solution.markings),
        "deadlock": deadlock is not None,
        "places": [_place(solution, i, inputs.distribution) for i in range(len(net.places))],
        "transitions": [
            {"name": each.name, "throughput": rate, "p_enabled": None if each.priority else share}
            for each, rate, share in figures
        ],
        "method": f"reachability graph and {solution.method}",
        "accuracy": "exact",
    }
    if solution.interval:
        for row, count in zip(result["transitions"], solution.interval.firings, strict=True):
            row["firings"] = float(count)
    if net.rewards:
        result["rewards"] = _rewards(solution)
    if deadlock:
        result["dead_states"], result["p_deadlock"] = deadlock.markings, deadlock.probability
        result["time_to_deadlock"] = deadlock.mean_time
    if inputs.top:
        result["markings"] = [
            {
                "name": net.describe(graph.markings[solution.markings[i]]),
                "probability": float(solution.distribution[i]),
            }
            for i in np.argsort(-solution.distribution, kind="stable")[: inputs.top]
        ]
    if notes := _notes(solution):
        result["notes"] = notes
    return result


def _place(solution: NetSolution, index: int, last: int | None) -> PlaceResult:
    tokens, probabilities = solution.tokens[:, index].astype(int), solution.distribution
    result: PlaceResult = {
        "name": solution.graph.net.places[index],
        "mean_tokens": float(probabilities @ tokens),
        "max_tokens": int(tokens.max()),
        "p_empty": min(float(probabilities @ (tokens == 0)), 1.0),
    }
    if last is not None:
        law = np.bincount(np.minimum(tokens, last + 1), probabilities, last + 2)[:-1]
        result["distribution"] = np.minimum(law, 1).tolist()
    return result


def _rewards(solution: NetSolution) -> list[RewardResult]:
    results: list[RewardResult] = []
    for reward, earned in zip(solution.graph.net.rewards, earnings(solution), strict=True):
        results.append({"name": reward.name, "mean": earned.mean})
        if earned.total is not None:
            results[-1]["interval_mean"], results[-1]["total"] = earned.interval_mean, earned.total
    return results


def _notes(solution: NetSolution) -> list[str]:
    notes = [_deadlock_note(solution.deadlock)] if solution.deadlock else []
    if solution.closed_classes > 1 and not solution.interval:
        notes.append(
            f"The net ends in one of {solution.closed_classes:,} separate sets of markings; "
            "the figures are averages over them."
        )
    fired = set(solution.graph.fired)
    names = [each.name for i, each in enumerate(solution.graph.net.transitions) if i not in fired]
    if len(names) > 6:
        names[5:] = [f"{len(names) - 5:,} more"]
    return notes + ([f"No reachable marking enables {listing(names, 'or')}."] if names else [])


def _deadlock_note(deadlock: Deadlock) -> str:
    way = (
        deadlock.way if len(deadlock.way) <= 12 else [*deadlock.way[:6], "...", *deadlock.way[-5:]]
    )
    after = f"after {', '.join(way)}" if way else "at the start"
    return f"Deadlock: {after} the marking is {deadlock.marking}, and nothing can fire."


COMMAND = Command(
    "spn",
    inputs=SpnInputs,
    result=SpnResult,
    run=run,
    title=lambda inputs: (
        f"Stochastic Petri net {'in the long run' if inputs.at is None else 'at a time'}"
    ),
    answer=["states", "deadlock", "transitions", "rewards"],
    description="""
        Builds the reachability graph of a Petri net with exponential and immediate transitions,
        and solves it as a Markov chain: the mean tokens in each place, the throughput of each
        transition and the file's rewards, such as availability, in the long run or at a time. It
        reports deadlock, with a way to reach it, and refuses an unbounded net.
    """,
    explain=Explanation(
        assumptions="""Enabled timed transitions race with exponential times. Immediate ones fire
            first, by priority and then by weight. A rate does not grow with the tokens that wait,
            unless the transition has servers, a list of rates or a formula.""",
        formula="π Q = 0 over the reachable markings m; at a time, π = p(0) exp(Qt)\n"
        "mean tokens = Σ π(m) m(place),  throughput = Σ π(m) rate(m)",
        reference="Robertazzi, Computer Networks and Systems, 3rd ed., §5.2.",
    ),
    examples=[
        Example("Users who share a pool of resources", "spn examples/resource-pool.toml"),
        Example(
            "What does each further resource buy?",
            "spn examples/resource-pool.toml --set resources=1..5 -g transitions.2.throughput",
        ),
        Example("The likeliest markings", "spn examples/dining-philosophers.toml --top 5"),
        Example(
            "Availability over the first month",
            "spn examples/server-cluster.toml --at 1d,7d,30d -g rewards.available.interval_mean",
        ),
    ],
)
