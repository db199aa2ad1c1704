"""The what-if analyses of a .jmva file, as values to set in its model.

JMVA's four kinds follow its source (WhatIfAnalysisDispatcher). With no class named, a value is a
factor on every class. The other three kinds are qnsolver's, which also allows several analyses.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from qcalc.errors import InputError, listing, quote

# The values of each path, which move in step. A path is what --set takes.
Analysis = dict[str, list[float]]


class Request(NamedTuple):
    """One <whatIf>. A name that it leaves out is empty."""

    kind: str
    job_class: str
    station: str
    values: list[float]


def analysis(request: Request, model: Mapping[str, Any]) -> Analysis:
    """What `request` varies. The visits of `model` must still be those of the file."""
    if request.kind not in _KINDS:
        raise InputError(f"its type is not {listing(map(quote, _KINDS), 'or')}")
    for section, name in (("classes", request.job_class), ("stations", request.station)):
        if name and all(each["name"] != name for each in model[section]):
            raise InputError(f"{quote(name)} is not among the model's {section}")
    return _KINDS[request.kind](request, model)


def _chosen(request: Request, model: Mapping[str, Any], key: str) -> list[Mapping[str, Any]]:
    """The named class, or else all, of those that have `key`."""
    classes = [
        each for each in model["classes"] if key in each and request.job_class in ("", each["name"])
    ]
    if not classes:
        kind = "an open" if key == "arrival_rate" else "a closed"
        raise InputError(f"it needs {kind} class")
    return classes


def _set_or_scale(request: Request, model: Mapping[str, Any], key: str) -> Analysis:
    return {
        f"classes.{each['name']}.{key}": [
            value if request.job_class else value * each[key] for value in request.values
        ]
        for each in _chosen(request, model, key)
    }


def _whole(counts: Sequence[float]) -> list[float]:
    for count in counts:
        if abs(count - round(count)) > 1e-8:
            raise InputError(f"it gives a class {count:g} customers, which is no whole number")
    return [round(count) for count in counts]


def _customers(request: Request, model: Mapping[str, Any]) -> Analysis:
    varied = _set_or_scale(request, model, "population")
    return {path: _whole(counts) for path, counts in varied.items()}


def _arrival_rates(request: Request, model: Mapping[str, Any]) -> Analysis:
    return _set_or_scale(request, model, "arrival_rate")


def _mix(request: Request, model: Mapping[str, Any]) -> Analysis:
    """A value is the named class's share of the customers of the two closed classes."""
    sizes = {each["name"]: each["population"] for each in model["classes"] if "population" in each}
    if len(sizes) != 2 or request.job_class not in sizes:
        raise InputError("it needs two closed classes, and the name of one")
    total = sum(sizes.values())
    [other] = sizes.keys() - {request.job_class}
    counts = _whole([share * total for share in request.values])
    return {
        f"classes.{request.job_class}.population": counts,
        f"classes.{other}.population": _whole([total - n for n in counts]),
    }


def _service(request: Request, model: Mapping[str, Any]) -> Analysis:
    station, varied = request.station, Analysis()
    for each in _chosen(request, model, "visits"):
        if visits := each["visits"].get(station):
            time = each["service_time"][station]
            if isinstance(time, list):
                raise InputError(f"the times of {quote(station)} depend on its load")
            if not request.job_class:
                times = [value * time for value in request.values]
            else:
                share = visits if request.kind == "Service Demands" else 1
                times = [value / share for value in request.values]
            varied[f"classes.{each['name']}.service_time.{station}"] = times
    if not varied:
        raise InputError("it needs a station that the class visits")
    return varied


def _think_time(request: Request, model: Mapping[str, Any]) -> Analysis:
    if not request.job_class:
        raise InputError("it needs a className")
    _chosen(request, model, "population")
    return {f"classes.{request.job_class}.think_time": request.values}


def _servers(request: Request, model: Mapping[str, Any]) -> Analysis:
    if not request.station:
        raise InputError("it needs a stationName")
    return {f"stations.{request.station}.servers": request.values}


_KINDS: dict[str, Callable[[Request, Mapping[str, Any]], Analysis]] = {
    "Number of Customers": _customers,
    "Customer Numbers": _customers,
    "Arrival Rates": _arrival_rates,
    "Population Mix": _mix,
    "Service Demands": _service,
    "Service Time": _service,
    "Think Time": _think_time,
    "Number of Servers": _servers,
}


class WhatIf(NamedTuple):
    """A file's analyses. A `fault` in them leaves the model itself readable."""

    kind: str
    analyses: Sequence[Analysis] = ()
    fault: str = ""
