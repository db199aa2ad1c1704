"""Which options say the same thing, so that a batch can leave out a column that is one too many."""

from collections.abc import Collection

from qcalc.declare.options import Inputs
from qcalc.declare.roles import Role

_TRAFFIC = {"traffic", "calls", "minutes_per_day", "subscribers", "carried", "idle_source_traffic"}
ALTERNATIVES = (
    _TRAFFIC,
    {"arrival_rate", "load", "arrival_prob", "arrival_pmf", "interarrival_pmf"},
    {"service_time", "service_rate", "link_rate", "samples"},
    {"input_time", "input_link_rate"},
    {"capacity", "buffer"},
    {"visits", "routing"},
)
# Measured figures of the service, and the options that leave them nothing to say.
_SHAPE = {"scv", "link_rate", "packet_size", "samples"}
GIVES_WAY_TO = {
    "service_sd": _SHAPE,
    **dict.fromkeys(("service_p50", "service_p99"), _SHAPE | {"service_time", "service_rate"}),
}


def is_alternative(name: str, known: Collection[str]) -> bool:
    """Whether one of the `known` options gives what the option `name` would."""
    groups = [GIVES_WAY_TO.get(name, set()), *(each for each in ALTERNATIVES if name in each)]
    return any(not group.isdisjoint(known) for group in groups)


def is_determined(model: type[Inputs], name: str, known: Collection[str]) -> bool:
    """Whether a teletraffic command would find `name` from the `known` options.

    Of the traffic, the servers and a target, it takes two and finds the third. Carried traffic
    needs the servers on which it was measured, and a target then resizes them.
    """
    options = model.options()
    if not ("traffic" in options and model.name_of(Role.SERVERS)) or "carried" in (name, *known):
        return False
    targets = {each for each, option in options.items() if option.target}
    targets.difference_update(model.with_role(Role.MAPPED_ONLY))  # such a target sizes the lines
    sides = (_TRAFFIC, {model.name_of(Role.SERVERS)}, targets)
    others = [side for side in sides if name not in side]
    return len(others) == 2 and not any(side.isdisjoint(known) for side in others)


def can_do_without(model: type[Inputs], name: str, known: Collection[str]) -> bool:
    """Whether a run makes sense without the option `name`, if the `known` options are at hand.

    A column such as Users or Buffer may then be a remark, which must not change the model.
    """
    options = model.options()
    if name == "holding_time":
        return "within" not in options and "calls" not in known
    if "traffic" not in options:
        # Where the default is a single server, a column of Workers is surely meant to replace it.
        return bool(model.model_fields[name].default != 1)
    if "link_rate" in options:  # voip needs neither traffic nor servers
        return "link_rate" in known if name == "servers" else "blocking" not in known
    return False
