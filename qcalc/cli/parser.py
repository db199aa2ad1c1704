"""Makes a Typer command from declared options. Every value stays text, for Pydantic to check."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import typer
from typer.core import TyperCommand

from qcalc.cli.common import repeats
from qcalc.declare.options import Option
from qcalc.errors import InputError, quote, suggest
from qcalc.spelling import flag
from qcalc.units import FLAG


def spellings(name: str, option: Option) -> list[str]:
    """All the flags of an option."""
    return option.spellings(name)


class Subcommand(TyperCommand):
    """Calls `action` with the raw values that the line gives, by name and in the line's order.

    Typer takes 0.15 ms to make a parameter, which is felt in a one-liner. So where the `line` to
    be parsed is known, only the options that it can mean become parameters.
    """

    def __init__(
        self,
        name: str,
        options: Mapping[str, Option],
        action: Callable[[dict[str, Any]], Any],
        line: Sequence[str] | None = None,
    ) -> None:
        words = None if line is None else _possible_flags(line)
        super().__init__(
            name,
            params=[
                _parameter(key, option)
                for key, option in options.items()
                if words is None or option.positional or not words.isdisjoint(option.spellings(key))
            ],
            callback=lambda **values: action(self._given(values)),
            add_help_option=False,
            context_settings={"allow_extra_args": True},
        )
        self._options = options
        self._flags = [
            each
            for key, option in options.items()
            if not option.positional
            for each in option.spellings(key)
        ]

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """As Typer's, with a way out in each message. --help works whatever else is there."""
        try:
            stray = super().parse_args(ctx, ["--help"] if "--help" in args else args)
        except typer.TyperException as error:
            raise InputError(self._usage_fault(error)) from None
        if stray:
            raise InputError(
                f"{quote(stray[0])} belongs to no option; quote a value that holds spaces, "
                f"or see qcalc {self.name} --help"
            )
        return stray

    def _usage_fault(self, error: Exception) -> str:
        word = getattr(error, "option_name", None)
        if word is None:
            return str(error)
        if word in self._flags:
            return f"{word} needs a value" if "requires" in str(error) else f"{word} takes no value"
        hint = suggest(word, self._flags, f"; see qcalc {self.name} --help")
        return f"{self.name} has no option {word}{hint}"

    def _given(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Those of Typer's `values` that the line set. A repeated list is joined with commas."""
        given = {name: raw for name, raw in values.items() if raw not in (None, False, (), [])}
        for name, raw in given.items():
            if isinstance(raw, str) and raw in self._flags:
                raise InputError(f"{flag(name)} needs a value")
            if isinstance(raw, tuple | list):
                given[name] = ",".join(raw) if self._options[name].shape == "list" else list(raw)
        return given


def parse(command: str, options: Mapping[str, Option], args: Sequence[str]) -> dict[str, Any]:
    """The raw values that `args` give, without running anything."""
    given: dict[str, Any] = Subcommand(command, options, dict).main(
        args, f"qcalc {command}", standalone_mode=False
    )
    return given


def _possible_flags(line: Sequence[str]) -> set[str]:
    """Every flag that the words may hold; each letter of '-jg' counts as a short one."""
    long = {word.partition("=")[0] for word in line if word.startswith("--")}
    short = (word for word in line if word.startswith("-") and not word.startswith("--"))
    return long | {f"-{letter}" for word in short for letter in word}


def _parameter(name: str, option: Option) -> Any:
    """Typer reads parameters from functions, so each option is the one of a small function."""
    flags = option.spellings(name)
    declared = typer.Argument(None) if option.positional else typer.Option(None, *flags)

    def switch(value: bool = declared) -> None: ...
    def several(value: list[str] | None = declared) -> None: ...
    def single(value: str | None = declared) -> None: ...

    holder = typer.Typer(add_completion=False)
    holder.command()(switch if option.kind is FLAG else several if repeats(option) else single)
    (parameter,) = typer.main.get_command(holder).params
    parameter.name = name
    # Text needs no converting, and Typer's converters would load Pydantic's search for plugins.
    parameter.process_value = lambda ctx, value: value  # type: ignore[method-assign]
    return parameter
