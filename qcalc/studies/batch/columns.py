"""Decides which column of a batch feeds which input, and what the others are called."""

import re
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

from qcalc import units
from qcalc.commands.options.alternatives import (
    GIVES_WAY_TO,
    can_do_without,
    is_alternative,
    is_determined,
)
from qcalc.declare.command import Command
from qcalc.declare.keys import percentile_of
from qcalc.declare.roles import Role
from qcalc.errors import InputError, bad_input, quote, warn
from qcalc.files.tables.columns import column_named, name_and_unit
from qcalc.files.tables.table import Table
from qcalc.files.tables.titles import ROLES, column_key, split_last_word, split_title, squeezed
from qcalc.spelling import arg, flag
from qcalc.studies.variables import (
    Values,
    Variable,
    find_variable,
    has_model,
    option_named,
    option_variable,
)

# The options that the trade's titles feed, and the entry of ROLES that has those titles.
_TRADE_TITLES = {Role.TRAFFIC: "traffic", Role.CALLS: "calls", Role.HOLDING_TIME: "holding-time"}
_PATH = re.compile(r"[^\s.]+(\.[^\s.]+)+")
_SAYS_TARGET = re.compile(r"target|goal|objective")
_OTHER_WORD = 1000  # from this rank on, a title is no form of the input's own name


def _never_fed(command: Command[Any]) -> list[str]:
    """A column called name labels its row; it does not name the classes of a model."""
    return command.inputs.with_role(
        Role.OVERRIDES, Role.COLUMNS, Role.READING, Role.NAMES, Role.MAPPED_ONLY
    )


class Match(NamedTuple):
    """A column whose title names an input. `rank` is 0 for the input's own name, then rises."""

    rank: int
    column: int
    variable: Variable


class Titles:
    """The titles by which a column can name the inputs of one command."""

    def __init__(self, command: Command[Any], values: Values) -> None:
        self._command = command
        self._values = values
        self._other_names: dict[str, str] = {}
        mapped_only = command.inputs.with_role(Role.MAPPED_ONLY)
        options = {k: v for k, v in command.inputs.options().items() if k not in mapped_only}
        for name, option in options.items():
            if option.kind.numeric:
                words = [
                    squeezed(each)
                    for each in (name, *option.aliases)
                    if each not in option.synonyms
                ]
                if option.target:
                    words = [*(f"target{each}" for each in words), *words]
                    words += [each + tail for each in words for tail in ("target", "goal")]
                self._other_names.update(dict.fromkeys(words, name))
        own = len(self._other_names)
        for role, entry in _TRADE_TITLES.items():
            for name, title in product(command.inputs.with_role(role), ROLES[entry].titles):
                self._other_names.setdefault(title, name)
        for name, option in options.items():
            for word in option.synonyms:
                self._other_names.setdefault(squeezed(word), name)
        self._ranks = {
            title: rank + _OTHER_WORD * (rank > own)
            for rank, title in enumerate(self._other_names, 1)
        }

    def variable(self, title: str, stem: str, unit: str) -> tuple[int, Variable] | None:
        """The input that a title names, and its rank. `stem` and `unit` are its two parts."""
        name = option_named(self._command, key := column_key(title))
        # A column called Users or Lines is as often a remark, so any other title comes first.
        if name and flag(key) not in self._command.inputs.options()[name].synonyms:
            return (
                None
                if name in _never_fed(self._command)
                else (0, option_variable(self._command, name))
            )
        if "." in title and has_model(self._command, self._values):
            try:
                return 0, find_variable(self._command, self._values, split_title(title)[0])
            except InputError:
                return None
        for key in (squeezed(title), squeezed(stem)):
            if key in self._other_names:
                variable = option_variable(self._command, self._other_names[key])
                fits = units.fits(unit, variable.value.kind) or unit == "m"
                if key == squeezed(title) or fits or (variable.role, unit[0]) == (Role.CALLS, "/"):
                    return self._ranks[key], variable
        return None

    def knows(self, title: str) -> bool:
        return self.variable(title, *split_last_word(title)) is not None

    def matches(self, table: Table) -> Iterator[Match]:
        for column, title in enumerate(table.header):
            if found := self.variable(title, *name_and_unit(table, column)):
                yield Match(found[0], column, found[1])


def mapped_columns(
    table: Table, command: Command[Any], values: Values, mapping: Mapping[str, str]
) -> tuple[dict[int, Variable], set[str]]:
    """The columns that --map names, and the inputs that it keeps from any column (`asa=`)."""
    mapped: dict[int, Variable] = {}
    withheld = set()
    for word, title in mapping.items():
        try:
            variable = find_variable(command, values, word)
        except InputError as error:
            raise bad_input("map", error) from None
        if variable.key in withheld:
            raise bad_input("map", f"{variable.spelling} is given twice")
        withheld.add(variable.key)
        if title:
            column = column_named(table, title, arg("map"))
            if mapped.setdefault(column, variable) != variable:
                raise bad_input("map", f"column {quote(title)} is mapped twice")
    return mapped, withheld


def choose_columns(
    table: Table,
    command: Command[Any],
    given: set[str],
    mapped: Mapping[int, Variable],
    matches: list[Match],
    timed: bool,
) -> dict[int, Variable]:
    """The columns that feed inputs, by --map and then by their titles.

    `given` names the inputs that the command line sets, which win over any column. A `timed`
    table has a row for each interval, so it may be a report of what happened.
    """
    fed = {}
    for column, variable in mapped.items():
        if variable.name in given:
            warn(f"{arg('map')} {variable.in_message} has no effect, since its value is given")
        else:
            fed[column] = variable
    chosen: dict[str, Match] = {}
    named = {*given, *(each.option for each in [*fed.values(), *(m.variable for m in matches)])}
    # What is offered comes first, then the servers, and last what may be a target or an outcome.
    for match in sorted(matches, key=lambda each: (_lateness(each.variable), each[:2])):
        rank, column, variable = match
        if variable.name in given:
            continue
        if rival := chosen.get(variable.key):
            if rank == rival.rank:
                choice = f"{variable.in_message}={rival.column + 1}"
                both = f"{quote(table.header[rival.column])} and {quote(table.header[column])}"
                raise InputError(
                    f"{table.name}: columns {both} both feed {variable.spelling}; "
                    f"choose with {arg('map', choice)}"
                )
            continue
        chosen[variable.key] = match
        if _stays_out(table, command, match, given, fed, timed):
            continue
        remark = rank >= _OTHER_WORD and can_do_without(command.inputs, variable.option, named)
        if remark or variable.role is Role.MAY_LABEL:
            _warn_passed(table.title(column), variable.option)
        else:
            fed[column] = variable
    return dict(sorted(fed.items()))


def _lateness(variable: Variable) -> int:
    late = variable.role is Role.SERVERS or variable.option in GIVES_WAY_TO
    return 2 if variable.value.target else late


def _stays_out(
    table: Table,
    command: Command[Any],
    match: Match,
    given: set[str],
    fed: Mapping[int, Variable],
    timed: bool,
) -> bool:
    """Whether a column that names an input is passed through all the same."""
    rank, column, variable = match
    name, model = variable.option, command.inputs
    # A sheet may give one of two alternatives in some rows and the other in the rest.
    beside = {each.option for at, each in fed.items() if _filled_together(table, at, column)}
    found = f"{table.name}: {table.column_name(column)}"
    if is_alternative(name, given | beside) or is_determined(model, name, given | beside):
        if not rank and (is_alternative(name, beside) or is_determined(model, name, beside)):
            warn(f"{found} is passed through, as other columns determine it; see {arg('map')}")
        return True
    if not variable.value.target or _SAYS_TARGET.search(table.title(column).lower()):
        return False
    # ASA or Service level may be what was measured. A target seldom differs from row to row.
    varies = len(set(table.first(column))) > 1
    has_target = any(option.target for each, option in model.options().items() if each in given)
    if varies and timed and has_target:
        return True
    if varies and (timed or has_target):
        warn(
            f"{found} is taken as a target; if it was measured, give "
            f"{arg('map', variable.in_message + '=')} to pass it through"
        )
    return False


def _filled_together(table: Table, one: int, other: int) -> bool:
    rows = [cells for _, cells in table.sample if cells[other:] and cells[other].strip()]
    return bool(rows) and all(cells[one:] and cells[one].strip() for cells in rows)


def passed_keys(
    table: Table, command: Command[Any], given: set[str], fed: Mapping[int, Variable]
) -> dict[int, str]:
    """The key in the output of each column that feeds nothing: its title, or input_TITLE.

    Scripts read these keys, so a result key that came after the first release displaces only its
    exact title, and only if it can appear. Such `notes`, like `read`, give way to the column.
    """
    used = {*given, *(each.option for each in fed.values())}
    inputs = command.inputs.record_keys().items()
    later = {name: key.needs for name, key in command.schema.declared.items() if key.since > 1}
    exact = {name for name, needs in later.items() if needs in ("", *used)} - {"notes", "read"}
    labels = {*_never_fed(command), *command.inputs.with_role(Role.MAY_LABEL)} - used
    reserved = {
        *(command.schema.declared.keys() - {"read"} - later.keys()),
        *(key for name, key in inputs if name not in labels),
        *("error", "solution"),
    }
    keys: dict[int, str] = {}
    for column in range(max([table.width, *(len(cells) for _, cells in _untitled(table))])):
        title = table.title(column)
        if column in fed or not (title or table.first(column)):
            continue
        plain = column_key(title)
        clashes = plain in reserved or title in (*exact, "warnings") or percentile_of(plain)
        key = f"input_{plain}" if clashes else title or f"column_{column + 1}"
        keys[column] = f"{key}_{column + 1}" if key in keys.values() else key
    return keys


def _untitled(table: Table) -> list[tuple[int, list[str]]]:
    return [] if table.header else table.sample


def warn_of_near_misses(
    command: Command[Any], values: Values, titles: list[str], used: set[str]
) -> None:
    """Point out columns that are passed through though their titles nearly name a free option."""
    from difflib import get_close_matches

    free = {
        spelling: name
        for name in command.inputs.options()
        if name not in (*used, *_never_fed(command))
        and not (is_alternative(name, used) or is_determined(command.inputs, name, used))
        for spelling in (column_key(option_variable(command, name).label), name)
    }
    for title in titles:
        if has_model(command, values) and _PATH.fullmatch(path := split_title(title)[0]):
            try:
                find_variable(command, values, path)
            except InputError as error:
                warn(f"column {quote(title)} is passed through: {error}")
        for near in get_close_matches(column_key(title), free, n=1, cutoff=0.85):
            _warn_passed(title, free[near])


def _warn_passed(title: str, option: str) -> None:
    choice = arg("map", f"{option}={title}")
    warn(f"column {quote(title)} is passed through; to use it, give {choice}")
