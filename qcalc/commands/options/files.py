"""Options of the commands that read files."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from qcalc.declare.options import Inputs, Option, has_seconds
from qcalc.declare.roles import Role
from qcalc.declare.values import Value, split
from qcalc.errors import InputError, quote, warn
from qcalc.spelling import arg
from qcalc.units import FILE, TEXT

if TYPE_CHECKING:
    from qcalc.files.models.document import Document
    from qcalc.files.models.schema import FileT, ModelFile
    from qcalc.files.source import ReadOptions

T = TypeVar("T")

ENCODING = Option(
    TEXT,
    "Encoding of a file that is neither UTF-8 nor UTF-16, such as cp1251.",
    group="Files",
    metavar="NAME",
    role=Role.READING,
)
DECIMAL = Option(
    TEXT,
    "The decimal mark of a table in which 1,234 could be read either way.",
    group="Files",
    choices=("point", "comma"),
    sweeps=False,
    role=Role.READING,
)
SHEET = Option(
    TEXT,
    "The sheet of an .xlsx workbook.",
    group="Files",
    metavar="NAME",
    default="the first",
    role=Role.READING,
)


_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "pipe": "|"}


def _read_delimiter(raw: Any) -> str:
    text = _DELIMITERS.get(str(raw).lower(), str(raw))
    if len(text) != 1 or text.isalnum() or text in '"\r\n':
        raise InputError(
            f"{quote(raw)} is not one character, or comma, semicolon, tab, space or pipe"
        )
    return text


DELIMITER = Option(
    TEXT,
    "What separates the cells of a table: a character such as ';', or tab or space.",
    group="Files",
    metavar="SIGN",
    default="found from the file",
    custom=_read_delimiter,
    role=Role.READING,
)
DATE_ORDER = Option(
    TEXT,
    "The order in a date such as 03/04/26, where the file does not show it.",
    group="Files",
    choices=("dmy", "mdy", "ymd"),
    sweeps=False,
    role=Role.READING,
)
FILE_TIMEZONE = Option(
    TEXT,
    "The zone of the file's times that name none, such as UTC or Europe/Paris.",
    group="Files",
    label="File's time zone",
    metavar="ZONE",
    role=Role.READING,
)


READ_OPTIONS = {
    "encoding": ENCODING,
    "decimal": DECIMAL,
    "sheet": SHEET,
    "delimiter": DELIMITER,
    "date_order": DATE_ORDER,
    "file_timezone": FILE_TIMEZONE,
}


class Pairs(Option):
    """A repeatable NAME=VALUE option, read into a dict. In Python it also takes a dict."""

    def __init__(
        self, help: str, *, metavar: str, group: str, if_twice: str = "", role: Role | None = None
    ) -> None:
        super().__init__(TEXT, help, shape="many", metavar=metavar, group=group, role=role)
        self._if_twice = if_twice

    def read(self, raw: Any) -> dict[str, Any]:
        if isinstance(raw, Mapping):
            return {str(name): value for name, value in raw.items()}
        pairs: dict[str, Any] = {}
        for item in split(raw, None):
            name, sign, value = (part.strip() for part in str(item).partition("="))
            if not (name and sign):
                raise InputError(f"{quote(item)} is not of the form {self.metavar}")
            if pairs.setdefault(name, value) != value:
                raise InputError(f"{name} is given twice{self._if_twice}")
        return pairs


class TableOptions(Inputs):
    """For a command that reads a table."""

    encoding: Annotated[str | None, ENCODING] = None
    decimal: Annotated[str | None, DECIMAL] = None
    sheet: Annotated[str | None, SHEET] = None
    delimiter: Annotated[str | None, DELIMITER] = None

    def reading(self) -> ReadOptions:
        from qcalc.files.source import ReadOptions

        return ReadOptions(self.encoding, self.decimal, self.sheet, self.delimiter)


class DatedTableOptions(TableOptions):
    """For a command that reads a table with dates and times."""

    date_order: Annotated[str | None, DATE_ORDER] = None
    file_timezone: Annotated[str | None, FILE_TIMEZONE] = None

    def reading(self) -> ReadOptions:
        return (
            super().reading()._replace(date_order=self.date_order, file_timezone=self.file_timezone)
        )


class ModelOptions(Inputs):
    """For a command that reads a model file. A subclass names its schema in `file_schema`."""

    model: Annotated[
        str | Mapping[str, Any] | None,
        Option(
            FILE,
            "A model file in TOML, YAML or JSON; - reads standard input.",
            positional=True,
            metavar="MODEL",
            custom=lambda raw: raw if isinstance(raw, Mapping) else None,
            role=Role.MODEL,
        ),
    ] = None
    set: Annotated[
        dict[str, Any] | None,
        Pairs(
            "Override or sweep one value of the model file, as in cpu.servers=2..8. Repeatable.",
            metavar="PATH=VALUE",
            group="Files",
            role=Role.OVERRIDES,
        ),
    ] = None
    encoding: Annotated[str | None, ENCODING] = None

    @classmethod
    def file_schema(cls) -> type[ModelFile]:
        """The schema of MODEL, imported only when there is a file."""
        from qcalc.files.models.network import NetworkFile

        return NetworkFile

    def has_file(self, *flags: str) -> bool:
        """Whether a MODEL was given. If so, the options `flags`, which it replaces, are refused."""
        if self.model is None:
            self.refuse("set", because="without a MODEL file")
            return False
        if given := self.given(*flags):
            raise InputError(
                f"give either MODEL or {self.spell(given[0])}; {arg('set')} changes a value of "
                "the file"
            )
        return True

    def read(self, schema: type[FileT], build: Callable[[FileT], T]) -> T:
        """What `build` makes of the validated file. A Fault is reported with its file and line."""
        from qcalc.files.models.schema import Fault, located

        assert isinstance(self._file, schema)
        self._warn_of_what_if()
        try:
            return build(self._file)
        except Fault as fault:
            raise located(self._document, fault.path, str(fault)) from None

    @classmethod
    def setting(cls, values: Mapping[str, Any], path: str) -> Value:
        """How the value at `path` is read, given the raw values of the other options."""
        from qcalc.files.models.overrides import resolve

        if values.get("model") is None:
            raise InputError("it needs a MODEL file")
        document = open_model(values["model"], values.get("encoding"))
        return resolve(path, document.data, cls.file_schema())[1]

    @classmethod
    def stated(cls, values: Mapping[str, Any], path: str) -> Any:
        from qcalc.files.models.overrides import resolve

        here: Any = open_model(values["model"], values.get("encoding")).data
        with suppress(LookupError):
            for step in resolve(path, here, cls.file_schema())[0]:
                here = here[step]
            return here
        return None

    def settings(self) -> dict[str, Any]:
        """What --set gave, in base units, by the path as the user wrote it."""
        return self._overridden[1] if self.set else {}

    def in_seconds(self) -> bool:
        return super().in_seconds() or (self.model is not None and has_seconds(self._file))

    @cached_property
    def _file(self) -> ModelFile:
        from qcalc.files.models.schema import validate

        return validate(self._document, self.file_schema())

    @property
    def _document(self) -> Document:
        return self._overridden[0]

    @cached_property
    def _overridden(self) -> tuple[Document, dict[str, Any]]:
        from qcalc.files.models.overrides import apply_overrides

        if self.model is None:
            raise InputError("give a MODEL file")
        document = open_model(self.model, self.encoding)
        return apply_overrides(document, self.file_schema(), self.set or {})

    def _warn_of_what_if(self) -> None:
        """Say so if the file has a what-if, unless this is one of its points."""
        what_if, given = self._document.what_if, (self.set or {}).keys()
        paths = [path for each in what_if.analyses for path in each] if what_if else []
        # A path may be set without its section.
        is_point = paths and all(given & {path, path.partition(".")[2]} for path in paths)
        if what_if and not is_point:
            warn(
                f"the file's whatIf analysis ({quote(what_if.kind)}) is not run, only its base "
                f"model; {arg('what_if')} of closed or bcmp runs it"
            )


def open_model(model: str | Mapping[str, Any], encoding: str | None) -> Document:
    from qcalc.files.models.document import Document, load_document

    if isinstance(model, str | os.PathLike):
        return load_document(os.fspath(model), encoding)
    return Document("the model", model)
