"""Option and Inputs: a command's input model, from which everything that a user sees derives."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from copy import copy
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import SchemaValidator, core_schema

from qcalc.declare.conversions import LevelAndTime, converted, other_kinds, read_level_and_time
from qcalc.declare.roles import Role
from qcalc.declare.synonyms import other_flags
from qcalc.declare.values import Value
from qcalc.errors import DeclarationError, InputError, bad_input, listing, suggest
from qcalc.spelling import arg, flag, on_command_line
from qcalc.units import TEXT, Kind, Measured, Seconds

if TYPE_CHECKING:
    from qcalc.declare.reading import Preview


class Option(Value):
    """A Value that is given on the command line.

    `label` names it in tables, `group` is its section in --help, and `default` describes a
    default that the command applies itself. A `target` is reported as ``target_NAME``.
    `sweeps` says whether a list or range makes a sweep: always, never, or by the text.
    `role` lets code that serves every command find the option.
    """

    def __init__(
        self,
        kind: Kind,
        help: str,
        *,
        group: str = "Model",
        label: str = "",
        short: str = "",
        aliases: Iterable[str] = (),
        positional: bool = False,
        metavar: str = "",
        default: str = "",
        sweeps: bool | Callable[[str], bool] = True,
        role: Role | None = None,
        **reading: Any,
    ) -> None:
        super().__init__(kind, help, **reading)
        self.group = group
        self.label = label
        self.short = short
        self.aliases = tuple(aliases)
        self.synonyms: tuple[str, ...] = ()  # those of the aliases that synonyms.py added
        self.positional = positional
        self.default = default
        self.role = role
        sweepable = (kind.numeric or bool(self.choices)) and self.shape != "many"
        self.sweeps = sweeps if sweepable else False
        suffix = {"list": ",...", "matrix": ",...;..."}.get(self.shape, "")
        suffix = ";..." if self.column else suffix
        self.metavar = (
            metavar or ("NAME" if kind is TEXT and self.choices else kind.metavar) + suffix
        )

    def spellings(self, name: str) -> list[str]:
        """All the flags of this option, which is called `name`."""
        return [flag(name), *self.aliases, *filter(None, [self.short])]

    @property
    def identifiers(self) -> list[str]:
        """The aliases as Python names."""
        return [alias.removeprefix("--").replace("-", "_") for alias in self.aliases]


class Inputs(BaseModel):
    """Base of every input model. Each field is ``Annotated[type, Option(...)]``.

    Pydantic checks each field with its Option. Checks across fields belong in methods, since what
    is needed depends on what a run is asked for. A name that is no field is a DeclarationError.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    # True where a bare time means seconds, as in teletraffic, and not just any consistent unit.
    always_seconds: ClassVar[bool] = False

    @classmethod
    def options(cls) -> dict[str, Option]:
        """The options by name: those of the bases from left to right, then the class's own."""
        return _options(cls)

    @classmethod
    def record_keys(cls) -> dict[str, str]:
        """The key of each option in a record: its name, or target_NAME for a target."""
        return _record_keys(cls)

    @classmethod
    def with_role(cls, *roles: Role) -> list[str]:
        """The names of the options that have any of these roles."""
        return [name for role in roles for name in _by_role(cls).get(role, ())]

    @classmethod
    def name_of(cls, role: Role) -> str:
        """The name of the one option that has this role, or '' if there is none."""
        return _by_role(cls).get(role, ("",))[0]

    @classmethod
    def spell(cls, name: str) -> str:
        """How the caller writes an input: '--servers' or 'MODEL' on the command line."""
        cls._check_names(name)
        option = cls.options()[name]
        return option.metavar if option.positional and on_command_line() else arg(name)

    @classmethod
    def _check_names(cls, *names: str) -> None:
        if unknown := [name for name in names if name not in _options(cls)]:
            raise DeclarationError(f"{cls.__name__} has no option {unknown[0]}")

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        """Validate raw values. The first fault becomes an InputError that names its option."""
        try:
            inputs: Self = _validator(cls).validate_python(values)
            for name in _convertible(cls):
                if name in values and _in_other_measure(getattr(inputs, name)):
                    return cls.parse(inputs._with_converted(name, values))
            return inputs
        except ValidationError as error:
            raise cls._first_fault(error) from None

    @classmethod
    def converts_with(cls, values: Mapping[str, Any], names: Collection[str]) -> bool:
        """Whether any of these valid raw values is in another measure, whose meaning may depend on
        the inputs `names`.
        """
        read = [
            _options(cls)[name].read(values[name]) for name in _convertible(cls) if name in values
        ]
        return any(
            "within" in names if type(each) is LevelAndTime else _in_other_measure(each)
            for each in read
        )

    def _with_converted(self, name: str, values: Mapping[str, Any]) -> dict[str, Any]:
        """The raw `values`, with the option `name` converted to its own measure."""
        values = {**values, **converted(name, dict(self))}
        pending = any(
            _in_other_measure(getattr(self, each))
            for each in _convertible(type(self))
            if each != name
        )
        if (
            not pending
            and name != "calls"
            and self.given(*{"service_time", "service_rate"} & values.keys())
        ):
            values.pop("packet_size", None)  # it served to convert, and says nothing of the service
        return values

    @classmethod
    def _first_fault(cls, error: ValidationError) -> InputError:
        faults = error.errors()
        fault = next((each for each in faults if each["type"] != "missing"), None)
        if fault is None:
            missing = [str(each["loc"][0]) for each in faults]
            return InputError(f"give {listing(map(cls.spell, missing))}", *missing)
        reason = str(fault.get("ctx", {}).get("error", fault["msg"]))
        if not fault["loc"]:
            return InputError(reason)
        name = str(fault["loc"][0])
        if fault["type"] == "extra_forbidden":
            return InputError(f"there is no input {name}{suggest(name, cls.options())}", name)
        return bad_input(name, reason, cls.spell(name))

    def given(self, *names: str) -> list[str]:
        """Those of `names` that the user set."""
        self._check_names(*names)
        chosen = self.model_fields_set
        return [name for name in names if name in chosen and getattr(self, name) is not False]

    def at_most_one(self, *names: str) -> str | None:
        """The one of these alternatives that was given, if any."""
        given = self.given(*names)
        if len(given) > 1:
            raise InputError(f"give only one of {listing(map(self.spell, given))}", *given)
        return given[0] if given else None

    def exactly_one(self, *names: str) -> str:
        """The one of these alternatives that was given."""
        name = self.at_most_one(*names)
        if name is None:
            raise InputError(f"give {listing(map(self.spell, names), 'or')}", *names)
        return name

    def need(self, name: str, by: str) -> Any:
        """The value of `name`, without which `by` cannot work: another input's name, or words."""
        value = getattr(self, name)
        if value is None:
            needer = self.spell(by) if by in self.options() else by
            raise InputError(f"{needer} needs {self.spell(name)}", name)
        return value

    def refuse(self, *names: str, because: str) -> None:
        """Refuse options that would be ignored: 'NAME has no effect {because}'."""
        if given := self.given(*names):
            raise InputError(f"{self.spell(given[0])} has no effect {because}", given[0])

    @classmethod
    def check_comma(cls, name: str, values: Mapping[str, Any]) -> None:
        """Refuse commas in the option `name` if, given the other raw `values`, they may mean
        something else than a sweep.
        """

    @classmethod
    def setting(cls, values: Mapping[str, Any], path: str) -> Value:
        """How the value at `path` of a model file is read."""
        raise InputError("this command reads no model file")

    @classmethod
    def stated(cls, values: Mapping[str, Any], path: str) -> Any:
        """The raw value that the model file has at `path`, or None."""

    @classmethod
    def stated_sweeps(cls, values: Mapping[str, Any]) -> Sequence[Mapping[str, Sequence[float]]]:
        """Each sweep that the model file describes: the values of the paths that move in step."""
        return ()

    def settings(self) -> dict[str, Any]:
        """The values that --set gave a model file."""
        return {}

    def assumed(self) -> dict[str, Any]:
        """The defaults that move the answer, by option name, to be echoed like given inputs.

        An override adds its own to those of `super()`.
        """
        return {}

    def preview(self) -> "Preview | None":
        """The first rows of the table that these inputs name, or None if they name none."""
        return None

    def in_seconds(self) -> bool:
        """Whether times are known to be seconds, and not just in some consistent unit."""
        return self.always_seconds or has_seconds(self)


@cache
def _options(model: type[Inputs]) -> dict[str, Option]:
    fields = model.model_fields
    bases = [base for base in model.__bases__ if issubclass(base, Inputs)]
    names = dict.fromkeys([*(name for base in bases for name in base.options()), *fields])
    declared = {
        name: next(note for note in fields[name].metadata if isinstance(note, Option))
        for name in names
    }
    taken = {each for name, option in declared.items() for each in option.spellings(name)}
    options = {}
    for name, option in declared.items():
        # Commands share Option objects, and which other words and measures fit differs by command.
        options[name] = option = copy(option)
        option.synonyms = tuple(
            each for each in other_flags(name, option.aliases, names) if each not in taken
        )
        option.aliases += option.synonyms
        option.other_kinds = other_kinds(name, option.kind, names)
        if name == "service_level" and "within" in names:
            option.custom = read_level_and_time
    return options


@cache
def _validator(model: type[Inputs]) -> SchemaValidator:
    """Pydantic's validator of the model, which reads with the command's own copies of the options.

    The one that the model would build itself first searches all installed packages for plugins,
    and that is a tenth of a one-liner's time.
    """
    fields = {}
    for name, field in model.model_fields.items():
        schema: core_schema.CoreSchema
        schema = core_schema.no_info_plain_validator_function(model.options()[name].read)
        if not field.is_required():
            schema = core_schema.with_default_schema(schema, default=field.default)
        fields[name] = core_schema.model_field(schema)
    whole = core_schema.model_fields_schema(fields, extra_behavior="forbid")
    return SchemaValidator(core_schema.model_schema(model, whole))


@cache
def _convertible(model: type[Inputs]) -> list[str]:
    """The options that may be given in another measure, such as a capacity in bytes."""
    options = model.options().items()
    return [
        name for name, each in options if each.other_kinds or each.custom is read_level_and_time
    ]


def _in_other_measure(value: object) -> bool:
    if type(value) is tuple:
        return Measured in map(type, value)
    return type(value) in (Measured, LevelAndTime)


@cache
def _by_role(model: type[Inputs]) -> dict[Role, tuple[str, ...]]:
    names: dict[Role, tuple[str, ...]] = {}
    for name, option in model.options().items():
        if option.role:
            names[option.role] = (*names.get(option.role, ()), name)
    return names


@cache
def _record_keys(model: type[Inputs]) -> dict[str, str]:
    options = model.options().items()
    return {name: f"target_{name}" if option.target else name for name, option in options}


def has_seconds(value: object) -> bool:
    """Whether any number within `value` came with a unit of time."""
    if isinstance(value, BaseModel):
        value = dict(value)
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return any(map(has_seconds, value))
    return isinstance(value, Seconds)
