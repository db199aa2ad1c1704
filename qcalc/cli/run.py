"""Turns one command line into a study, and prints its result."""

import shlex
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from importlib import import_module
from typing import Any, NamedTuple

from qcalc import __version__ as version
from qcalc import progress
from qcalc.cli.common import COMMON
from qcalc.cli.failures import RowFailures
from qcalc.cli.streams import set_buffering, use_utf8
from qcalc.commands.options.files import READ_OPTIONS
from qcalc.declare.command import Command
from qcalc.errors import InputError, bad_input
from qcalc.output.report import Report
from qcalc.spelling import flag
from qcalc.studies.results import Row, Rows
from qcalc.studies.study import Study, plan
from qcalc.studies.variables import TARGET


class Shared(NamedTuple):
    """The values of the options in COMMON, apart from those that say how to read a file."""

    format: str | None = None
    json: bool = False
    get: tuple[str, ...] = ()
    digits: int | None = None
    plot: str | None = None
    explain: bool = False
    solve: str | None = None
    target: tuple[str, ...] = ()
    grow: tuple[str, ...] = ()
    check: tuple[str, ...] = ()
    batch: str | None = None
    map: dict[str, str] | None = None
    strict: bool = False
    preview: bool = False

    @property
    def form(self) -> str:
        """The name of the output format."""
        if self.json and self.format not in (None, "json"):
            raise InputError("give only one of --json and --format")
        return "json" if self.json else self.format or ("bare" if self.get else "table")


def run(command: Command[Any], given: dict[str, Any], line: Sequence[str]) -> int:
    """Print what `given` asks of `command`, and return the exit status. `line` has its words."""
    common = {name: _read_common(name, given[name]) for name in COMMON if name in given}
    reading = {name: common.pop(name) for name in READ_OPTIONS if name in common}
    shared, own = Shared(**common), command.inputs.options()
    values = {name: raw for name, raw in given.items() if name in own or name == TARGET}
    for name in ("map",) * bool(shared.map) + tuple(reading):
        if name not in own and shared.batch is None:
            raise InputError(f"{flag(name)} has no effect without --batch")
    if len(shared.grow) > 1:
        raise bad_input("grow", "only one input can grow; give it once")
    form, keys = shared.form, [path.strip() for path in shared.get]
    drawn = shared.plot is not None or form == "html"
    # Without a search, a --target is only a line in the plot.
    searches = shared.solve or shared.grow
    levels = _target_lines(command, values.pop(TARGET, ())) if drawn and not searches else {}
    # A plot or an explanation may draw on any key.
    wanted = keys if keys and not drawn and not shared.explain else None
    study = plan(
        command,
        values,
        solve=shared.solve,
        grow=shared.grow[0] if shared.grow else None,
        checks=shared.check,
        keys=[*keys, *levels],
        wanted=wanted,
    )
    output_options = (
        common.keys() - own.keys() - ({"format"} if form == command.text_format else set())
    )
    if command.text and not (study.many or output_options):
        text = command.text(command.inputs.parse(study.values))
        if text is not None:
            sys.stdout.writelines(text)
            return 0
    if form != "table":
        use_utf8()
    with ExitStack() as stack:
        if shared.batch is not None:
            study = stack.enter_context(study.with_batch(shared.batch, shared.map or {}, reading))
        return (
            _preview(study, shared) if shared.preview else _print(study, shared, keys, levels, line)
        )


def _print(
    study: Study, shared: Shared, keys: list[str], levels: dict[str, float], line: Sequence[str]
) -> int:
    form, failures, plotted = shared.form, RowFailures(study), list[Row]()
    if shared.plot is not None:
        from qcalc.output import plot

        plot.check(shared.plot, study)
    # A bar would tear the lines that a long run prints to the same terminal.
    streaming = study.batch or (study.many and form != "table")
    progress.enable(sys.stderr.isatty() and not (streaming and sys.stdout.isatty()))
    if study.many:
        set_buffering(line_by_line=bool(study.batch and not study.batch.from_file))
    rows = failures.watch(study.rows_and_blocks())
    rows = _keeping(Rows(rows), plotted) if shared.plot else rows
    report = Report(study, rows, keys, shared.digits, shared.explain)
    checked = {each.target.path: each.goal for each in study.checks}
    report.levels = {
        path: checked[path] for path in checked if path not in study.added_keys()
    } | levels
    report.made_by = f"qcalc {version}", shlex.join(["qcalc", study.command.name, *line])
    import_module(f"qcalc.output.formats.{form}").write(report, sys.stdout)
    sys.stdout.flush()
    if shared.plot and report.first:
        out = sys.stdout if form in ("table", "bare") else sys.stderr
        plot.draw(shared.plot, report, plotted, out)
    if form == "bare" and report.explain and report.first:
        explanation = study.command.explain(report.first.inputs, report.first.record)
        print(*explanation, sep="\n", file=sys.stderr)
    return failures.finish(shared.strict)


def _keeping(rows: Iterator[Row], kept: list[Row]) -> Iterator[Row]:
    """Pass the rows on, and append each to `kept` for the plot."""
    from qcalc.output.plot import PLOTTED_ROWS

    for row in rows:
        kept.append(row)
        PLOTTED_ROWS.check(len(kept))
        yield row


def _preview(study: Study, shared: Shared) -> int:
    from qcalc.output.formats.preview import write_preview

    for name in ("get", "plot", "explain", "check", "grow"):
        if getattr(shared, name):
            raise InputError(f"{flag(name)} has no effect with --preview, which computes nothing")
    write_preview(study.preview(), shared.form, shared.digits, sys.stdout)
    return 0


def _read_common(name: str, raw: Any) -> Any:
    try:
        return COMMON[name].read(raw)
    except InputError as error:
        raise bad_input(name, error) from None


def _target_lines(command: Command[Any], texts: list[str]) -> dict[str, float]:
    """The height of the plot's line for each --target, in base units, by the key's path."""
    from qcalc.studies.targets import read_target

    stated = [read_target(command, text) for text in texts]
    return {target.path: target.read_goal(goal) for target, goal in stated}
