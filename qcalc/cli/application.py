"""The Typer application. It loads only the command that was named."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperGroup

import qcalc
from qcalc.cli.common import all_options
from qcalc.cli.failures import status_of
from qcalc.cli.parser import Subcommand
from qcalc.cli.run import run
from qcalc.commands.registry import ENTRIES, load
from qcalc.declare.command import Command
from qcalc.errors import InputError, quote, suggest

UTILITIES = {
    "completions": "Print or install the completion script for bash, zsh or fish",
    "man": "Print or install the manual pages",
}


class LazyGroup(TyperGroup):
    """Builds a subcommand when it is asked for, and reports any fault in one line."""

    def list_commands(self, ctx: Any) -> list[str]:
        return [*ENTRIES, *UTILITIES]

    def get_command(self, ctx: Any, cmd_name: str, line: list[str] | None = None) -> Any:
        if cmd_name in ENTRIES:
            command = load(cmd_name)
            return Subcommand(
                cmd_name, all_options(command), partial(_run, command, line or []), line
            )
        if cmd_name in UTILITIES:
            from qcalc.cli.install import OPTIONS, utility

            action = partial(utility, cmd_name, UTILITIES[cmd_name])
            return Subcommand(cmd_name, OPTIONS[cmd_name], action)
        return super().get_command(ctx, cmd_name)

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name, names = args[0], self.list_commands(ctx)
        if name.startswith("-"):
            raise InputError(f"the command comes before {name}; qcalc --help lists the commands")
        if name not in names and name not in self.commands:
            hint = suggest(name, names, "; qcalc --help lists them")
            raise InputError(f"there is no command {quote(name)}{hint}")
        return name, self.get_command(ctx, name, args[1:]), args[1:]

    def invoke(self, ctx: Any) -> NoReturn:
        raise typer.Exit(status_of(partial(super().invoke, ctx)))


app = typer.Typer(
    cls=LazyGroup,
    name="qcalc",
    add_completion=False,  # the scripts in completions/ answer without starting Python
    add_help_option=False,
    rich_markup_mode=None,
    context_settings={"ignore_unknown_options": True},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        raise typer.Exit(status_of(lambda: print(f"qcalc {qcalc.__version__}")))


def _show_overview(wanted: bool) -> None:
    if wanted:
        from qcalc.cli.help import overview, show

        raise typer.Exit(status_of(lambda: show(overview(UTILITIES))))


@app.callback(invoke_without_command=True)
def root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", "-V", callback=_show_version)] = False,
    help: Annotated[bool, typer.Option("--help", "-h", callback=_show_overview)] = False,
) -> None:
    """A performance calculator for queues, teletraffic and queueing networks."""
    _show_overview(context.invoked_subcommand is None)


@app.command(
    "help",
    hidden=True,
    add_help_option=False,
    context_settings={"allow_extra_args": True, "ignore_unknown_options": True},
)
def help_topic(context: typer.Context) -> int:
    """qcalc help COMMAND, or qcalc help options."""
    if context.args[:1] != ["options"]:
        return execute([*context.args[:1], "--help"] if context.args[:1] != ["help"] else [])
    from qcalc.cli.help import shared_options, show

    show(shared_options())
    return 0


def _run(command: Command[Any], line: list[str], given: dict[str, Any]) -> int:
    if "help" in given:
        from qcalc.cli.help import command_help, show

        show(command_help(command))
        return 0
    try:
        return run(command, given, line)
    except InputError as error:
        if given:
            raise
        raise InputError(f"{error}; try: qcalc {command.examples[0].line}") from None


def execute(args: Sequence[str]) -> int:
    """Run a command line, and return its exit status."""
    status: int = typer.main.get_command(app).main(args, "qcalc", standalone_mode=False)
    return status
