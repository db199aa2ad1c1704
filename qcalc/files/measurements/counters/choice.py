"""Chooses the inbound and outbound series among those of a file, by their names."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from qcalc.errors import InputError, listing, quote, suggest, warn
from qcalc.files.measurements.counters.series import DIRECTIONS
from qcalc.spelling import arg

_SHOWN = 12
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_JOINED = r"(?:if|ifhc|net|bytes|bits|octets|traffic)?(?:{})(?:octets|bytes|bits|[kmg]?bps|k)?"
_IN = re.compile(
    _JOINED.format("in|inbound|incoming|input|ingress|rx|recv|receive|received|download|down")
)
_OUT = re.compile(
    _JOINED.format(
        "out|outbound|outgoing|output|egress|tx|sent|send|trans|transmit(?:ted)?|xmit|upload"
    )
)
_BOTH = re.compile(r"(?i)\b(in|rx) ?(\+|/|&|and) ?(out|tx)\b")
_OTHER_FIGURE = re.compile(
    r"(?i)pkts?|packets?|pck|pps|err(or)?s?\b|discard|drop|(uni|multi|broad|nu|u)cast|unknown"
    r"|\b(max|min)(imum|bps)?\b|peak|percent|95|%|util|\b(fifo|frame|compressed|colls)\b"
)


class Offer(NamedTuple):
    """A series that a file has. `direction` is in, out or ''; --map knows it by `number` too."""

    title: str
    direction: str
    number: int = 0
    is_traffic: bool = True


def direction_of(title: str) -> str:
    """'in' for ifHCInOctets or 'eth0 rx', 'out' for 'Traffic out in Mbps', and '' if unsaid."""
    if title in ("ds0", "ds1"):  # as MRTG names them in an RRD
        return DIRECTIONS[title == "ds1"]
    words = [word.lower() for word in _WORD.findall(title[:300])]
    inward = {word for word in words if _IN.fullmatch(word)}
    outward = any(map(_OUT.fullmatch, words)) or (words[:1] == ["up"] and "time" not in words)
    if _BOTH.search(title) or (outward and inward - {"in"}):
        return ""
    return "out" if outward else "in" if inward else ""


def offer(title: str, number: int = 0) -> Offer:
    """The series with this title. One of packets, errors or maxima is not the traffic."""
    words = " ".join([*_WORD.findall(title[:300]), *re.findall(r"%|\b95(?=th)|(?<=\bp)95", title)])
    return Offer(title, direction_of(title), number, not _OTHER_FIGURE.search(words))


def choose(
    file: str, offers: Sequence[Offer], mapped: Mapping[str, str], interface: str | None
) -> dict[str, int]:
    """The place in `offers` of each direction. Several interfaces are never added up."""
    places = list(range(len(offers)))
    if interface is not None:
        whole = re.compile(rf"(?i)(?<![^\W_])(?<![/.]){re.escape(interface)}(?![^\W_]|[/.:-]\d)")
        if not (places := [at for at in places if whole.search(offers[at].title)]):
            raise InputError(
                f"{arg('interface')}: {file} has no {quote(interface)}; it has {_names(offers)}"
            )
    if named := [way for way in DIRECTIONS if way in mapped]:
        return distinct({way: _named(file, offers, places, way, mapped[way]) for way in named})
    traffic = [at for at in places if offers[at].is_traffic]
    found = {way: [at for at in traffic if offers[at].direction == way] for way in DIRECTIONS}
    directed = {way: each for way, each in found.items() if each}
    by_map = f"{arg('map', 'in=NAME')} and {arg('map', 'out=NAME')}"
    if directed and all(len(each) == 1 for each in directed.values()):
        others = [offers[at] for at in traffic if not offers[at].direction]
        if others and len(directed) == 1:
            warn(f"{file}: only one direction was read, and not {_names(others)}; see {by_map}")
        return {way: each[0] for way, each in directed.items()}
    if len(traffic) == 1:
        return {"in": traffic[0]}
    if len(traffic) == 2 and not any(offers[at].title for at in traffic):
        warn(f"{file} does not name its two series, so the first was taken as inbound")
        return dict(zip(DIRECTIONS, traffic, strict=True))
    if not traffic:
        has = f"; it has {_names(offers)}, so choose with {by_map}" if offers else ""
        raise InputError(f"{file} has no series of bits or bytes{has}")
    rivals = sorted(at for each in directed.values() for at in each) or traffic
    raise InputError(
        f"{file} has several series: {_names([offers[at] for at in rivals])}; choose one "
        f"interface with {arg('interface', 'NAME')}, or its series with {by_map}"
    )


def distinct(chosen: dict[str, int]) -> dict[str, int]:
    """`chosen`, unless it gives both directions one series."""
    if len(set(chosen.values())) < len(chosen):
        raise InputError(f"{arg('map')}: in and out name the same series")
    return chosen


def _named(file: str, offers: Sequence[Offer], places: list[int], way: str, name: str) -> int:
    found = [at for at in places if offers[at].title.casefold() == name.casefold()]
    found = found or [at for at in places if str(offers[at].number or "") == name]
    if len(found) != 1:
        titles = [offers[at].title for at in places]
        has = f"; it has {_names([offers[at] for at in places])}"
        how_many, hint = ("several", has) if found else ("no", suggest(name, titles, has))
        raise InputError(f"{arg('map', way)}: {file} has {how_many} series {quote(name)}{hint}")
    return found[0]


def _names(offers: Sequence[Offer]) -> str:
    names = [
        repr(each.title[:120]) if each.title else f"number {each.number}"
        for each in offers[:_SHOWN]
    ]
    more = [f"{len(offers) - _SHOWN:,} more"] if len(offers) > _SHOWN else []
    return listing(names + more or ["none"])
