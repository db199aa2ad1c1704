"""What the inputs of closed and bcmp share: a network that is built once for all populations."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from qcalc.commands.options.files import ModelOptions, open_model
from qcalc.commands.options.simulation import SimulationOptions
from qcalc.commands.options.tails import SimulatedPercentileOptions
from qcalc.core.networks.description import Network
from qcalc.core.networks.product_form import ProductForm, product_form
from qcalc.declare.options import Option
from qcalc.declare.roles import Role
from qcalc.errors import InputError, bad_input
from qcalc.files.source import cached_by_file
from qcalc.spelling import arg
from qcalc.units import FLAG, TEXT

# The features of a model file that are read. The last three break product form: they are read
# only so that the error can say so.
FEATURES = (
    "closed",
    "classes",
    "visits",
    "load-dependence",
    "capacity",
    "priorities",
    "arrival-laws",
)


def algorithm_option(*more: str) -> Option:
    return Option(
        TEXT,
        "auto is exact if that is quick, else linearizer. exact insists, by the quickest of mva, "
        "convolution and lbanc.",
        group="Method",
        label="Algorithm",
        default="auto",
        choices=("auto", "exact", "mva", "convolution", "lbanc", "schweitzer", "linearizer", *more),
    )


class ProductFormOptions(ModelOptions, SimulatedPercentileOptions, SimulationOptions):
    """Inputs whose routing is solved once for all the points of a population sweep."""

    what_if: Annotated[
        bool,
        Option(
            FLAG,
            "Run the sweep that a .jmva file describes.",
            group="Files",
            role=Role.STATED_SWEEPS,
        ),
    ] = False

    @classmethod
    def stated_sweeps(cls, values: Mapping[str, Any]) -> Sequence[Mapping[str, Sequence[float]]]:
        from qcalc.files.models.network import NetworkFile
        from qcalc.files.models.overrides import shortened

        if values.get("model") is None:
            raise InputError("it needs a .jmva file")
        document = open_model(values["model"], values.get("encoding"))
        if not document.what_if:
            raise InputError(f"{document.name} has no <whatIf>; sweep with {arg('set')}")
        if document.what_if.fault:
            raise InputError(f"{document.name}: {document.what_if.fault}")
        return [
            {shortened(path, document.data, NetworkFile): items for path, items in each.items()}
            for each in document.what_if.analyses
        ]

    def build_network(self) -> Network:
        """The network, built afresh from the flags or the file."""
        raise NotImplementedError

    def network(self) -> Network:
        return self.product_form().network

    def product_form(self) -> ProductForm:
        if self.what_if:  # a study takes the flag away, and runs each point
            raise bad_input("what_if", "it has many results; use qcalc.sweep(function, {}, ...)")
        self.check_percentiles()
        if isinstance(self.model, Mapping):  # the caller may change it between runs
            return product_form(self.build_network())
        values, counts = self.with_unit_populations()
        if self.set is not None:
            values["set"] = tuple(values["set"].items())  # hashable, for the cache
        form, positions = _cached_product_form(self.model or (), type(self), tuple(values.items()))
        return form.with_populations({number: counts[place] for number, place in positions.items()})

    def with_unit_populations(self) -> tuple[dict[str, Any], list[int]]:
        """The given inputs with each population cut to 0 or 1, and the populations as given.

        The first is the same for all points of a population sweep, so it is the key of the cache.
        """
        values = {name: getattr(self, name) for name in self.model_fields_set}
        populations = self._set_populations()
        if self.set is not None:
            entries = {k: tuple(v) if isinstance(v, list) else v for k, v in self.set.items()}
            values["set"] = entries | {path: min(n, 1) for path, n in populations.items()}
        return values, list(populations.values())

    def population_positions(self, network: Network) -> dict[int, int]:
        """For each class whose population was given, its index among the given populations."""
        if not self.set:
            return {}
        from qcalc.files.models.overrides import resolve

        data, schema = self._document.data, self.file_schema()
        paths = (resolve(text, data, schema)[0] for text in self._set_populations())
        return {int(path[1]) if path[1:] else 0: place for place, path in enumerate(paths)}

    def _set_populations(self) -> dict[str, int]:
        settings = self.settings().items()
        return {k: v for k, v in settings if isinstance(v, int) and k.endswith("population")}


@cached_by_file
def _cached_product_form(
    path: str | tuple[()], options: type[ProductFormOptions], given: tuple[tuple[str, Any], ...]
) -> tuple[ProductForm, dict[int, int]]:
    values = dict(given)
    if values.get("set") is not None:
        values["set"] = dict(values["set"])
    inputs = options.parse(values)
    network = inputs.build_network()
    return product_form(network), inputs.population_positions(network)
