"""--set PATH=VALUE: finds a value in a model file by names, and replaces it."""

from collections.abc import Mapping
from typing import Any

from qcalc.declare.values import Value, split
from qcalc.errors import InputError, listing, quote, suggest
from qcalc.files.models.document import Document, Path
from qcalc.files.models.schema import ModelFile, alternatives, keys_at, value_at
from qcalc.spelling import arg


def apply_overrides(
    document: Document, schema: type[ModelFile], overrides: Mapping[str, Any]
) -> tuple[Document, dict[str, Any]]:
    """The document with each PATH=VALUE applied, and those values in base units, by PATH."""
    settings: dict[str, Any] = {}
    done: dict[Path, str] = {}
    for text, raw in overrides.items():
        try:
            path, value = resolve(text, document.data, schema)
            if isinstance(raw, str) and raw.startswith("["):
                raw = split(raw.strip("[]"), ",")
            many = isinstance(raw, list | tuple)
            settings[text] = [*map(value.read_one, raw)] if many else value.read_one(raw)
            for earlier, earlier_text in done.items():
                repeated = earlier == tuple(path) and settings[earlier_text] == settings[text]
                if _undoes(path, earlier) and not repeated:
                    raise InputError(f"it would undo {earlier_text}; give only one of them")
            data = schema.overridden(document.data, tuple(path), raw, done)
        except InputError as error:
            raise InputError(f"{arg('set')} {text}: {error}") from None
        document, done[tuple(path)] = document._replace(data=data), text
    return document, settings


def resolve(text: str, data: Mapping[str, Any], schema: type[ModelFile]) -> tuple[Path, Value]:
    """The full path that `text` means, and how a value there is read.

    The section may be left out: 'cpu.servers' is 'stations.cpu.servers', and a named parameter
    needs no 'parameters.'.
    """
    text = text.strip()
    sections = [""] if text.partition(".")[0] in schema.model_fields else []
    sections += [
        key for key, part in data.items() if _leading_name(text, _names(part), index=False)
    ]
    if len(sections) > 1 and sections[0]:
        raise InputError(f"write {listing((f'{key}.{text}' for key in sections), 'or')}")
    if not sections:
        names = [*schema.model_fields, *(name for part in data.values() for name in _names(part))]
        head = text.partition(".")[0]
        raise InputError(f"the model has no {quote(head)}{suggest(head, names)}")
    path: list[str | int] = []
    rest = f"{sections[0]}.{text}" if sections[0] else text
    here: Any = data
    while rest:
        step: str | int
        names = _names(here)
        if isinstance(here, list):
            taken = _leading_name(rest, names, index=True)
            if taken is None or (taken.isdigit() and int(taken) >= len(here)):
                head = rest.partition(".")[0]
                raise InputError(f"{path[-1]} has no {quote(head)}{suggest(head, names)}")
            step = int(taken) if taken.isdigit() else names.index(taken)
            here = here[step]
        else:
            known = keys_at(schema, path)
            step = taken = _leading_name(rest, names, index=False) or rest.partition(".")[0]
            if taken not in names and taken.replace("-", "_") in known:
                step = taken.replace("-", "_")
            if known and step not in known:
                raise InputError(f"there is no key {quote(step)}{suggest(taken, known)}")
            if not isinstance(here, Mapping):
                raise InputError(
                    f"{path[-1]} is a single value, and has no {quote(step)}; "
                    f"set {text.removesuffix(rest).rstrip('.')}"
                )
            here = here.get(step, {})
        path.append(step)
        rest = rest[len(taken) + 1 :]
    value = value_at(schema, path)
    if value is None:
        raise InputError("name one value in it, as in cpu.service_time")
    return path, value


def shortened(text: str, data: Mapping[str, Any], schema: type[ModelFile]) -> str:
    """A full path without its section, if it then still means the same."""
    short = text.partition(".")[2]
    try:
        return short if resolve(short, data, schema)[0] == resolve(text, data, schema)[0] else text
    except InputError:
        return text


def _names(part: Any) -> list[str]:
    if isinstance(part, list):
        return [str(item.get("name", "")) if isinstance(item, Mapping) else "" for item in part]
    return list(map(str, part)) if isinstance(part, Mapping) else []


def _leading_name(text: str, names: list[str], index: bool) -> str | None:
    """The longest name that begins the path (a name may hold dots), or else an index."""
    fitting = [name for name in names if name and (text == name or text.startswith(name + "."))]
    head = text.partition(".")[0]
    return max(
        fitting, key=len, default=head if index and head.isdecimal() and len(head) < 9 else None
    )


def _undoes(later: Path, earlier: Path) -> bool:
    """Whether a value set at `later` leaves nothing of one that was set at `earlier`."""
    *table, key = later
    if list(earlier[: len(table)]) != table or len(earlier) < len(later):
        return False
    dropped = () if later[0] == "parameters" else alternatives(key)
    return earlier[len(table)] in (key, *dropped)
