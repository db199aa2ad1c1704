"""Sweeps: lists and ranges given to an option that takes one value."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import accumulate, chain, count, islice, product, repeat
from operator import truediv
from typing import Any, NamedTuple

from qcalc import units
from qcalc.commands.evaluate import as_written
from qcalc.declare.command import Command
from qcalc.declare.roles import Role
from qcalc.declare.values import Value, split
from qcalc.errors import InputError, bad_input, muted, quote
from qcalc.limits import Limit
from qcalc.studies.variables import (
    TARGET,
    Values,
    Variable,
    cell_variables,
    find_variable,
    option_variable,
    overridden,
    setting_variable,
)

POINT_LIMIT = Limit("points in a sweep", 1_000_000)

_THOUSANDS = re.compile(r"(?<![\d.,])([1-9](?:,\d{3})+|\d+(?:,\d{3})*,0\d\d(?:,\d{3})*)(?![\d,])")
_ZERO_GROUP = re.compile(r"(?<![\d.])\d+(?:,\d{3})*,0\d+(?:,\d{3})*(?![\d])")
_BARE_INTEGER = re.compile(r"\s*[+-]?\d+(?:[eE]\+?\d+)?\s*")


class Sweep(NamedTuple):
    variable: Variable
    items: Sequence[Any]
    follows: bool = False  # whether it moves in step with the sweep before it


class _Range(Sequence[float]):
    """The values of FIRST..LAST..STEP, each computed exactly and only when it is asked for."""

    def __init__(self, text: str, value: Value) -> None:
        parts = [part.strip() for part in text.split("..")]
        if len(parts) > 3 or not all(parts) or "..." in text:
            raise InputError(
                f"{quote(text)} is not a range; write FIRST..LAST or FIRST..LAST..STEP"
            )
        if len(parts) == 2:
            if not all(map(_BARE_INTEGER.fullmatch, parts)):
                raise InputError(f"the range {quote(text)} needs a step: {text}..STEP")
            parts.append("1")
        self._geometric = parts[2][0] in "x*"
        ratio = units.parse(parts.pop()[1:], units.NUMBER) if self._geometric else 0
        # 10..50..10ms has one unit for all its parts.
        named = {units.unit_of(part) for part in parts} - {""}
        if len(named) == 1:
            parts = [
                part if units.unit_of(part) or part[0].isalpha() else part + "".join(named)
                for part in parts
            ]
        numbers = [value.number(part) for part in parts] + ([ratio] if self._geometric else [])
        self._cast: Callable[[Any], float] = (
            units.Seconds if any(type(each) is units.Seconds for each in numbers) else float
        )
        measured = [each for each in numbers if type(each) is units.Measured]
        if measured:
            if len(measured) < len(parts) or len({each.kind for each in measured}) > 1:
                raise InputError(f"the range {quote(text)} mixes units of different kinds")
            self._cast = lambda number: units.Measured(float(number), measured[0].kind)
        first, self._last, step = numbers
        if not all(map(math.isfinite, numbers)):
            raise InputError(f"the range {quote(text)} has no end")
        if self._geometric and (min(numbers) <= 0 or step == 1):
            raise InputError(
                f"the range {quote(text)} needs ends above 0 and a factor other than 1"
            )
        if self._geometric and max(first / self._last, self._last / first) > 1e300:
            raise InputError(f"the ends of the range {quote(text)} are more than 1e300 times apart")
        if step == 0:
            raise InputError(f"the range {quote(text)} has a step of 0")
        self._first, self._step = Fraction(repr(float(first))), abs(Fraction(repr(float(step))))
        if self._geometric:
            self._step **= 1 if (step > 1) == (self._last >= first) else -1
            steps = (math.log(self._last) - math.log(first)) / math.log(self._step)
        else:
            self._step *= 1 if self._last >= first else -1
            steps = (self._last - first) / float(self._step)
        POINT_LIMIT.check(steps + 1, "take a longer step")
        # Dividing whole numbers rounds once, as a Fraction does, in a tenth of the time.
        self._denominator = self._first.denominator * self._step.denominator
        self._start = self._first.numerator * self._step.denominator
        self._stride = self._step.numerator * self._first.denominator
        self._size = math.floor(steps + 1e-9) + 1
        self._reaches_last = steps - (self._size - 1) < 1e-9

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[float]:
        if self._geometric:
            return map(self.__getitem__, range(self._size))
        numerators = islice(count(self._start, self._stride), self._size - 1)
        all_but_last = map(self._cast, map(truediv, numerators, repeat(self._denominator)))
        return chain(all_but_last, [self[self._size - 1]])

    def __getitem__(self, index: Any) -> Any:
        if not 0 <= index < self._size:
            raise IndexError(index)
        if index == self._size - 1 and self._reaches_last:
            return self._cast(self._last)
        if self._geometric:
            return self._cast(f"{float(self._first) * float(self._step) ** index:.14g}")
        return self._cast((self._start + index * self._stride) / self._denominator)


def refuse_thousands(text: str, is_list: bool) -> None:
    """Refuse commas that more likely set off thousands. A list may well begin 1,500."""
    for part in text.split(".."):
        whole = _THOUSANDS.match(part.strip())
        match = (
            whole
            if whole and not is_list and "," not in part[whole.end() :]
            else _ZERO_GROUP.search(part)
        )
        if match:
            groups = match[0].split(",")
            grouped = groups[0] != "0" and all(len(group) == 3 for group in groups[1:])
            one = "".join(groups) if grouped else ".".join(groups)
            several = ", ".join(str(int(group)) for group in groups)
            raise InputError(
                f"{quote(text)} is ambiguous; write {one} for one value, or '{several}' for several"
            )


def expand(text: str, value: Value) -> list[Sequence[Any]] | None:
    """The runs of values that `text` sweeps over, or None if it is a single value."""
    if "," not in text and ".." not in text:
        return None
    if not value.kind.numeric:
        return [[value.read_one(item) for item in split(text, ",")]]
    refuse_thousands(text, is_list=False)
    runs: list[Sequence[Any]] = [
        _Range(item, value) if ".." in item else [_item(item, value)] for item in split(text, ",")
    ]
    value.doubt_bare_numbers(split(text, ","))
    return runs


def _item(text: str, value: Value) -> Any:
    """A listed value. One that is out of range is left to fail as a point, in its place."""
    try:
        with muted():
            value.read_one(text)
    except InputError:
        value.number(text)
    return text.strip()


def _candidates(command: Command[Any], values: Values, name: str) -> Iterator[tuple[Variable, str]]:
    """The variables within one option whose text may be a sweep."""
    option, raw = command.inputs.options()[name], values[name]
    if option.role is Role.OVERRIDES:
        for path, text in raw.items():
            try:
                variable = setting_variable(command, values, path)
            except InputError:
                continue  # validation reports it
            if not text.startswith("[") and not (":" in text and variable.value.custom):
                yield variable, text
    elif isinstance(raw, str) and (
        option.sweeps(raw) if callable(option.sweeps) else option.sweeps
    ):
        if option.is_single(raw):
            if "," in raw:
                command.inputs.check_comma(name, values)
            yield option_variable(command, name), raw
            return
        refuse_thousands(raw, is_list=True)
        if ".." in raw:
            yield from cell_variables(command, name, raw).items()


def find_sweeps(
    command: Command[Any], values: Values, targets: Sequence[tuple[Variable, str]] = ()
) -> list[Sweep]:
    """The sweeps within the text of a command line, in the order in which they were given."""
    found = []
    for name in values:
        try:
            for variable, text in targets if name == TARGET else _candidates(command, values, name):
                if runs := expand(text, variable.value):
                    found.append((variable, runs))
        except InputError as error:
            spelling = "" if name == TARGET else command.inputs.spell(name)
            raise bad_input(name, error, spelling) from None
    return _as_sweeps(found)


def listed_sweeps(command: Command[Any], values: Values, ranges: Mapping[str, Any]) -> list[Sweep]:
    """The sweeps that a Python caller names: each input with its values, or text like '1..30'."""
    found: list[tuple[Variable, list[Sequence[Any]]]] = []
    for name, items in ranges.items():
        variable = find_variable(command, values, name)
        if any(variable.key == other.key for other, _ in found):
            raise bad_input(name, "it is swept twice")
        try:
            runs = expand(items, variable.value) if isinstance(items, str) else None
            found.append((variable, runs or [split(items, None)]))
        except InputError as error:
            raise bad_input(name, error) from None
    return _as_sweeps(found)


def with_stated_sweeps(
    command: Command[Any], values: Values, sweeps: Sequence[Sweep]
) -> list[Sweep]:
    """The sweeps that the model file describes, and then `sweeps`."""
    found = [
        Sweep(setting_variable(command, values, path), items, follows=place > 0)
        for together in command.inputs.stated_sweeps(values)
        for place, (path, items) in enumerate(together.items())
    ]
    taken = [*overridden(command, values), *(each.variable.entry for each in (*found, *sweeps))]
    for sweep in found:
        if taken.count(sweep.variable.entry) > 1:
            raise InputError(f"it sweeps {sweep.variable.entry}, which so can have no other value")
    found += sweeps
    points = math.prod(len(sweep.items) for sweep in found if not sweep.follows)
    POINT_LIMIT.check(points, "sweep fewer values")
    return found


def _as_sweeps(found: list[tuple[Variable, list[Sequence[Any]]]]) -> list[Sweep]:
    """A sweep for each variable, with its runs of values joined. Too many points are refused."""
    POINT_LIMIT.check(math.prod(sum(map(len, runs)) for _, runs in found), "sweep fewer values")
    return [
        Sweep(variable, runs[0] if len(runs) == 1 else [*chain(*runs)]) for variable, runs in found
    ]


def combinations(sweeps: Sequence[Sweep]) -> Iterator[tuple[Any, ...]]:
    """The raw item of each sweep, at each point. The first sweep varies slowest."""
    if any(sweep.follows for sweep in sweeps):
        leads = [range(len(sweep.items)) for sweep in sweeps if not sweep.follows]
        lead_of = list(accumulate(not sweep.follows for sweep in sweeps))
        return (
            tuple(sweep.items[at[lead - 1]] for sweep, lead in zip(sweeps, lead_of, strict=True))
            for at in product(*leads)
        )
    # The first sweep is read as it goes, so that a long one starts at once.
    first, *others = (sweep.items for sweep in sweeps)
    rest = [tuple(items) for items in others]
    return (each for item in first for each in product([item], *rest)) if rest else zip(first)


def shown(sweep: Sweep, item: Any) -> Any:
    """A swept value as a record shows it, even if it is out of range."""
    value = sweep.variable.value
    try:
        read = value.read_one(item) if isinstance(item, str | float) else value.read(item)
    except InputError:
        with suppress(InputError, TypeError, OverflowError):
            return float(value.number(item) if isinstance(item, str) else item)
        return str(item)
    return as_written(read)
