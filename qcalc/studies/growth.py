"""--grow: when an input that grows at a compound rate takes the result past its targets.

With the input at x now and the targets just met at L, that is after ln(L/x)/ln(1 + g) periods.
"""

import math
import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from qcalc import units
from qcalc.commands.evaluate import as_written, echo, evaluate
from qcalc.declare.command import Command
from qcalc.declare.keys import Key, Record
from qcalc.declare.options import Inputs
from qcalc.declare.roles import Role
from qcalc.declare.values import Value
from qcalc.errors import InputError, UnstableError, bad_input, listing, muted, quote, warn
from qcalc.spelling import arg
from qcalc.studies.boundary import Boundary
from qcalc.studies.solve import Solver, TargetAlwaysMetError
from qcalc.studies.targets import Target
from qcalc.studies.variables import TARGET, Values, Variable, find_variable, has_model, overridden
from qcalc.units import DAY, NUMBER, SHARE, TIME, YEAR

_PERIODS = {
    "hour": 3600.0,
    "day": DAY,
    "week": 7 * DAY,
    "month": YEAR / 12,
    "quarter": YEAR / 4,
    "year": YEAR,
}
_SHORT = {"h": "hour", "d": "day", "wk": "week", "mo": "month", "y": "year", "yr": "year"}
_FORM = re.compile(r"\s*([^=]+?)\s*=\s*(.+?)\s*(?:/|\bper\b|\ba\b)\s*([a-z]+?)s?\s*", re.I)
_RATE = Value(SHARE, gt=-1, le=1000)


class _Multiple(Variable):
    """A factor by which all the values of a list grow together."""

    base: Any

    def assign(self, values: Values, item: Any) -> None:
        super().assign(values, _times(self.base, item))


def _times(value: Any, factor: float) -> Any:
    if isinstance(value, tuple | list):
        return [_times(each, factor) for each in value]
    return units.Seconds(value * factor) if type(value) is units.Seconds else value * factor


def _boundary_in_question(start: float, rising: bool, found: Sequence[Boundary]) -> Boundary:
    """Where a change from `start` stops meeting the targets, or stopped; else the nearest."""
    side = 1 if rising else -1
    found = sorted(found, key=lambda each: side * each.met)
    exits = [each for each in found if side * each.missed > side * each.met]
    behind = [each for each in found if side * each.met <= side * start]
    ahead = found[len(behind) :]
    nearest = [*behind[-1:], *ahead[:1]]
    return next((each for each in nearest if each in exits), nearest[0])


class Growth(NamedTuple):
    """`variable` grows by the share `rate` in each `period`, such as a month."""

    variable: Variable
    rate: float
    period: str

    def keys(self) -> dict[str, Key]:
        """The keys that growth adds to a result."""
        return {
            "growth.periods": Key(NUMBER, f"{self.period.capitalize()}s left"),
            "growth.limit": Key(self.variable.value.kind, f"{self.variable.label} at the limit"),
            "growth.headroom": Key(SHARE, "Headroom"),
            "growth.time": Key(TIME, "Time left"),
        }

    def after(self, command: Command[Any], values: Values, periods: float) -> Values:
        """The raw values after so many periods."""
        values = dict(values)
        grown = _times(self._now(command, values), (1 + self.rate) ** periods)
        whole = self.variable.value.kind is units.COUNT and not isinstance(grown, list)
        self.variable.assign(values, round(grown) if whole else grown)
        return values

    def run(
        self, command: Command[Any], targets: Sequence[Target], values: Values
    ) -> tuple[Inputs, Record]:
        """The result as things are now, with the targets and `growth`."""
        inputs = command.inputs.parse({name: values[name] for name in values if name != TARGET})
        now = self._now(command, values)
        listed = isinstance(now, tuple)
        variable = self.variable
        if listed:
            variable = _Multiple(*variable._replace(value=Value(NUMBER, gt=0)))
            variable.base = now
        start, shrinks = 1 if listed else now, self.rate < 0
        choose = partial(_boundary_in_question, start, not shrinks)
        solver = Solver(command, variable, targets, values, choose)
        unbounded = None
        try:
            at_limit = solver.solve()[1]
            # An equation has no side that meets it, so it is a limit in the direction of change.
            is_least = shrinks if any(each.sign == "=" for each in targets) else solver.is_least
            factor = solver.found / start
        except TargetAlwaysMetError as error:
            at_limit, is_least, factor = {}, shrinks, 0.0 if shrinks else math.inf
            unbounded = error
        periods = math.log(factor) / math.log1p(self.rate) if factor else -math.inf / self.rate
        if is_least != shrinks:  # the change leads to the side that meets the targets
            if 0 < periods < math.inf:
                warn(f"the targets are missed now, and met only after {periods:.4g} {self.period}s")
            periods = math.inf if periods <= 0 else -math.inf
        try:
            record = evaluate(command, inputs)
        except UnstableError as error:
            if not at_limit:
                raise
            warn(f"there are no figures for today, since {error}")
            record = _without_figures(at_limit) | echo(inputs)
            record |= {key: at_limit[key] for key in ("method", "accuracy")}
        if unbounded:
            warn(f"{unbounded}{_sized_afresh(command, values, record)}")
        limit = as_written(tuple(_times(now, factor))) if listed else factor * now
        return inputs, record | solver.goals() | {
            "growth": {
                "limit": solver.found if at_limit and not listed else limit,
                "headroom": 1 - factor if is_least else factor - 1,
                "periods": periods,
                "time": periods * _PERIODS[self.period],
                "rate": self.rate,
                "period": self.period,
            }
        }

    def _now(self, command: Command[Any], values: Values) -> Any:
        """The value that grows, in base units: a number, or tuples of them."""
        variable = self.variable
        with muted():
            if variable.entry:
                raw = overridden(command, values).get(variable.entry)
                raw = command.inputs.stated(values, variable.entry) if raw is None else raw
                now = None if raw is None else variable.value.read_one(raw)
            elif variable.option in values:
                inputs = command.inputs.parse({k: values[k] for k in values if k != TARGET})
                now = getattr(inputs, variable.option)
                for place in variable.cell:
                    now = now[place]
            else:
                now = None
        while isinstance(now, tuple) and len(now) == 1 and not isinstance(now[0], tuple):
            now = now[0]
        if now is None and has_model(command, values):
            key = (variable.entry or variable.option).rpartition(".")[2]
            raise bad_input(
                "grow",
                f"the model file states no {variable.in_message}; name one of its values as "
                f"{arg('set')} does, such as NAME.{key}",
            )
        if now is None:
            raise bad_input("grow", f"give {variable.in_message} the value that it has now")
        numbers = [now] if isinstance(now, int | float) else list(_numbers(now))
        if not 0 < max(numbers, default=0) < math.inf:
            raise bad_input("grow", f"{variable.in_message} must be a finite number above 0")
        if isinstance(now, tuple) and variable.value.kind is units.COUNT:
            if len(numbers) > 1:
                raise bad_input("grow", f"name one place, as in {variable.in_message}.0")
            return numbers[0]
        return now


def _without_figures(record: Record) -> Record:
    """The record's numbers as None, so that a check or a CSV column still finds its key."""
    blank: Record = {}
    for key, value in record.items():
        if key == "name":
            blank[key] = value
        elif value is None or isinstance(value, int | float):
            blank[key] = None
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            blank[key] = list(map(_without_figures, value))
    return blank


def _sized_afresh(command: Command[Any], values: Values, record: Record) -> str:
    """The end of a warning, if the command chooses the servers and so keeps up with any growth."""
    servers = command.inputs.name_of(Role.SERVERS)
    if servers not in record or servers in values:
        return ""
    return f"; {arg(servers)} is chosen anew as it changes, so give the number that you have"


def _numbers(value: Any) -> list[float]:
    if type(value) is tuple:
        return [number for each in value for number in _numbers(each)]
    return [value] if isinstance(value, int | float) else []


def read_growth(command: Command[Any], values: Mapping[str, Any], text: str) -> Growth:
    """The growth that a text such as 'traffic=3%/month' states."""
    match = _FORM.fullmatch(text)
    if not match:
        raise bad_input("grow", f"{quote(text)} is not like traffic=3%/month")
    period = _SHORT.get(match[3].lower(), match[3].lower())
    try:
        variable, rate = find_variable(command, values, match[1]), _RATE.read_one(match[2])
        if period not in _PERIODS:
            raise InputError(f"the period {quote(match[3])} is not {listing(_PERIODS, 'or')}")
        if not rate or (abs(rate) >= 1 and not units.unit_of(match[2])):
            raise InputError("give the rate as a percentage other than 0, such as 3%")
        if not variable.value.kind.numeric:
            raise InputError(f"{variable.in_message} is not a number")
    except InputError as error:
        raise bad_input("grow", error) from None
    if TARGET not in values:
        raise InputError(f"{arg('grow')} needs a {arg(TARGET)}, which says when it is too much")
    return Growth(variable, rate, period)
