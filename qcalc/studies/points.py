"""Divides the points of a sweep or batch into blocks, and runs a block point by point."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeVar

from qcalc.commands.evaluate import compute, record_of
from qcalc.declare.command import Command
from qcalc.declare.keys import Record
from qcalc.declare.options import Inputs
from qcalc.errors import QcalcError, listening

if TYPE_CHECKING:
    from qcalc.studies.variables import Values

T = TypeVar("T")

FEWEST_ALIKE = 8  # fewer points than this gain nothing from being read or run together

_LARGEST_BLOCK = 2048
_QUICK_SECONDS = 0.05


def in_blocks(points: Iterator[T], one_by_one: bool = False) -> Iterator[list[T]]:
    """The points in blocks, which grow for as long as the caller is quick with them.

    If reading the points fails, those read so far still come first.
    """
    size = 1
    while True:
        block: list[T] = []
        try:
            block.extend(islice(points, size))
        except Exception:
            yield block
            raise
        if not block:
            return
        start = time.process_time()
        yield block
        seconds = time.process_time() - start
        if seconds < _QUICK_SECONDS and not one_by_one:
            size = min(size * (8 if seconds < _QUICK_SECONDS / 8 else 2), _LARGEST_BLOCK)
        elif seconds > 2 * _QUICK_SECONDS:
            size = max(int(size * _QUICK_SECONDS / seconds), 1)


def evaluate_block(
    command: Command[Any], block: Sequence[Values] | Sequence[Inputs]
) -> list[tuple[Inputs, Record] | QcalcError]:
    """The validated inputs and the record of each point, or its error. Raw values are validated.

    Each step goes through the whole block, which the interpreter does about a quarter faster than
    one whole point after another.
    """
    warned: dict[int, list[str]] = {}
    parse = command.inputs.parse

    def step(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        outcomes = []
        for item in items:
            outcomes.append(item if isinstance(item, QcalcError) else attempt(function, item))
            if heard:
                warned.setdefault(len(outcomes) - 1, []).extend(heard)
                heard.clear()
        return outcomes

    with listening() as heard:
        inputs = step(lambda each: parse(each) if type(each) is dict else each, block)
        results = step(lambda each: (each, compute(command, each)), inputs)
        outcomes = step(lambda pair: (pair[0], record_of(*pair)), results)
    for at, messages in warned.items():
        if not isinstance(outcomes[at], QcalcError):
            add_warnings(outcomes[at][1], messages)
    return outcomes


def add_warnings(record: Record, messages: Sequence[str]) -> None:
    """Put these under the key `warnings`, each once. A record without any has no such key."""
    if messages:
        record["warnings"] = list(dict.fromkeys([*messages, *record.pop("warnings", ())]))


def attempt(function: Callable[..., T], *arguments: Any) -> T | QcalcError:
    """What the function returns, or the error that it raises."""
    try:
        return function(*arguments)
    except QcalcError as error:
        return error.with_traceback(None)
