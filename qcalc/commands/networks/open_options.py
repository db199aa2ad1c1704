"""The options that jackson and gnet share: an open network from flags."""

from typing import Annotated, Any

from qcalc.commands.networks.options import (
    Matrix,
    Shares,
    Values,
    mean_times,
    routing_option,
    routing_shares,
    servers_option,
    station_names,
)
from qcalc.commands.networks.results import warn_of_unreached
from qcalc.commands.options.files import ModelOptions
from qcalc.commands.options.lists import common_length, spread
from qcalc.commands.options.queues import DISTRIBUTION, PACKET_SIZE
from qcalc.core.networks.description import Network, Station
from qcalc.core.queues.mmc import SERVER_LIMIT
from qcalc.declare.options import Option
from qcalc.declare.packets import PacketMix
from qcalc.declare.roles import Role
from qcalc.errors import InputError
from qcalc.spelling import arg
from qcalc.units import BIT_RATE, FLAG, RATE, TIME


class OpenOptions(ModelOptions):
    """Stations, their service and the routing among them."""

    arrival_rate: Annotated[
        Values | None,
        Option(
            RATE,
            "Arrivals from outside to each station; one value goes to the first alone.",
            group="Network",
            shape="list",
            short="-a",
        ),
    ] = None
    routing: Annotated[
        Matrix | None,
        routing_option(
            "A row for each station: the probability of going to each one next. The rest leave."
        ),
    ] = None
    chain: Annotated[
        bool,
        Option(
            FLAG,
            "Put the stations in a row, in place of --routing.",
            group="Network",
            label="In a row",
            role=Role.MAY_LABEL,
        ),
    ] = False
    servers: Annotated[Values | None, servers_option("Service", SERVER_LIMIT.most)] = None
    service_time: Annotated[
        Values | None,
        Option(TIME, "Mean time of a visit.", group="Service", shape="list", short="-s", gt=0),
    ] = None
    service_rate: Annotated[
        Values | None,
        Option(RATE, "Rate of one busy server.", group="Service", shape="list", short="-m", gt=0),
    ] = None
    link_rate: Annotated[
        Values | None,
        Option(BIT_RATE, "Speed of each link.", group="Service", shape="list", short="-r", gt=0),
    ] = None
    packet_size: Annotated[float | PacketMix | None, PACKET_SIZE] = None
    distribution: Annotated[int | None, DISTRIBUTION] = None

    @classmethod
    def network_flags(cls) -> list[str]:
        """The options that describe the network, in place of a MODEL."""
        options = cls.options().items()
        return [name for name, each in options if each.group in ("Network", "Service", "Signals")]

    def assumed(self) -> dict[str, Any]:
        one_server = self.model is None and self.servers is None
        return super().assumed() | ({"servers": 1} if one_server else {})

    def checked(self, network: Network) -> Network:
        """A network from flags, after a warning of any station that no customer reaches."""
        way_out = f"lead there with {arg('routing')}, or give each an {arg('arrival_rate')}"
        if not self.routing:
            way_out = f"put them in a row with {arg('chain')}, {way_out}"
        warn_of_unreached(network, network.classes[0].arrivals, way_out)
        return network

    def station_count(self) -> int:
        if not self.given(*self.network_flags()):
            raise InputError(
                f"give a MODEL file, or {arg('arrival_rate')} and {arg('service_rate')}",
                "arrival_rate",
                "service_rate",
            )
        options = self.options()
        lists = {name: getattr(self, name) for name in self.network_flags()}
        return common_length(
            {k: v for k, v in lists.items() if options[k].shape != "one"}, "stations"
        )

    def onward_shares(self, count: int) -> Shares:
        """The probabilities of going on, by station and then next station."""
        if self.at_most_one("chain", "routing") == "chain":
            return {index: {index + 1: 1.0} for index in range(count - 1)}
        return routing_shares(self.routing, count)

    def plain_stations(self, count: int) -> list[Station]:
        servers = spread(self.servers or (1,), count)
        return [Station(*pair) for pair in zip(station_names(count), servers, strict=True)]

    def service_times(self, count: int) -> Values:
        given_as = self.exactly_one("service_time", "service_rate", "link_rate")
        return mean_times(self, given_as, spread(getattr(self, given_as), count))

    def outside_rates(self, count: int) -> Values:
        return pad_with_zeros(self.need("arrival_rate", "an open network"), count)


def pad_with_zeros(rates: Values, count: int) -> Values:
    """A rate for each of `count` stations. A single rate goes to the first station alone."""
    return rates + (0.0,) * (count - len(rates))
