"""The man pages: qcalc(1), and one for each command."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import qcalc
from qcalc.cli import help
from qcalc.cli.application import UTILITIES
from qcalc.cli.describe import SWEEP_HINT, Described, result_keys
from qcalc.commands.registry import ENTRIES, FAMILIES
from qcalc.declare.command import Command, Example
from tools.manual import STATUSES, VALUES, commands, common_options, own_options


def files() -> dict[str, str]:
    pages = {"qcalc": _overview()} | {f"qcalc-{each.name}": _page(each) for each in commands()}
    return {f"man/{name}.1": "\n".join(lines) + "\n" for name, lines in pages.items()}


def _roff(text: str) -> str:
    """Plain ASCII roff, in which quotes and dashes can be pasted into a shell."""
    text = text.replace("\\", r"\e").replace("-", r"\-").replace("'", r"\(aq").replace('"', r"\(dq")
    text = re.sub(r"[^\x00-\x7f]", lambda sign: rf"\[u{ord(sign[0]):04X}]", text)
    return rf"\&{text}" if text.startswith(".") else text


def _head(name: str, summary: str, synopsis: str) -> Iterator[str]:
    yield f'.TH {_roff(name.upper())} 1 "" "qcalc {qcalc.__version__}" "qcalc manual"'
    yield from (".nh", ".ad l", ".SH NAME", rf"{_roff(name)} \- {_roff(summary)}")
    yield from (".SH SYNOPSIS", rf"\fB{_roff(synopsis)}\fR")


def _terms(pairs: Iterable[tuple[str, str]]) -> Iterator[str]:
    for term, meaning in pairs:
        yield from (".TP", rf"\fB{_roff(term)}\fR", _roff(meaning))


def _options(groups: Mapping[str, list[Described]]) -> Iterator[str]:
    yield ".SH OPTIONS"
    for title, options in groups.items():
        yield f".SS {_roff(title)}"
        for flags, metavar, text in options:
            parts = [
                rf"\fB{_roff(flags)}\fR" * bool(flags),
                rf"\fI{_roff(metavar)}\fR" * bool(metavar),
            ]
            yield from (".TP", " ".join(filter(None, parts)), _roff(text))


def _examples(examples: Iterable[Example]) -> Iterator[str]:
    yield ".SH EXAMPLES"
    for example in examples:
        yield from (".PP", _roff(example.purpose), '.IP "" 4', ".EX")
        yield from map(_roff, help.shell_lines(example.line, 66))
        yield ".EE"


def _overview() -> Iterator[str]:
    yield from _head("qcalc", help.TAGLINE.rstrip("."), "qcalc COMMAND [OPTIONS]")
    yield ".SH DESCRIPTION"
    yield _roff(
        "Each command solves one model, and has its own page, such as qcalc-erlang-b(1). "
        "Results go to standard output; warnings, progress and errors to standard error. "
        "Every result says by what method it was found, and whether it is exact. " + SWEEP_HINT
    )
    yield ".SH COMMANDS"
    for family, title in FAMILIES.items():
        yield f".SS {title}"
        yield from _terms(
            (each.name, f"{each.summary}.") for each in ENTRIES.values() if each.family == family
        )
    yield ".SS Shell"
    yield from _terms((f"{name} [--install]", f"{summary}.") for name, summary in UTILITIES.items())
    yield ".SH VALUES"
    yield from _terms(
        (kind, f"{forms}." + f" A bare number is {bare}." * bool(bare))
        for kind, forms, bare in VALUES
    )
    yield from _options(common_options())
    yield from _terms([("-V, --version", "In place of a command: show the version.")])
    yield from (".SH EXIT STATUS", *_terms(STATUSES), ".SH ENVIRONMENT")
    yield from _terms(
        [
            ("NO_COLOR", "Turns colour off."),
            ("QCALC_DEBUG", "Shows the traceback of a fault in qcalc."),
        ]
    )
    yield from _examples(help.EXAMPLES)
    yield from (".SH SEE ALSO", "The manual is in qcalc's repository:")
    yield from _terms(
        [
            ("docs/which-command.md", "From your question to the command that answers it."),
            ("docs/glossary.md", "What the terms mean: erlang, SCV, service level and the rest."),
            ("docs/recipes/", "Whole tasks, with their output."),
        ]
    )


def _page(command: Command[Any]) -> Iterator[str]:
    yield from _head(f"qcalc-{command.name}", ENTRIES[command.name].summary, help.usage(command))
    yield from (".SH DESCRIPTION", _roff(command.description))
    yield from _options(own_options(command))
    yield ".SH RESULT KEYS"
    yield from _terms(
        (path, text + f" ({unit})" * bool(unit)) for path, unit, text in result_keys(command.schema)
    )
    yield from _examples(command.examples)
    yield from (".SH SEE ALSO", r"\fBqcalc\fR(1), for values, sweeps, output and exit status.")
