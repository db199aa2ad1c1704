"""Kinds of quantity, and how text with a unit becomes a number in base units."""

import math
import re
from fractions import Fraction
from functools import lru_cache

from qcalc.errors import InputError, quote, suggest


class Seconds(float):
    """A time in seconds, or a rate per second, that came with a unit.

    A plain float is in any consistent unit, so tables print no unit of time for it.
    """

    __slots__ = ()


class Kind:
    """What a value measures. `metavar` stands for it in help, `base` is its unit in JSON."""

    def __init__(self, noun: str, metavar: str, example: str = "", base: str = "") -> None:
        self.noun = noun
        self.metavar = metavar
        self.example = example
        self.base = base
        self.numeric = bool(example)

    def __repr__(self) -> str:
        return f"Kind({self.noun!r})"


NUMBER = Kind("a number", "NUMBER", "0.25, 2e-3 or 1/3")
COUNT = Kind("a whole number", "N", "12")
CIRCUITS = Kind("a number of circuits", "N", "30 or 10.5")  # solved whole, but may be given in part
TIME = Kind("a time", "TIME", "20ms, 3min or 3:30", "s")
RATE = Kind("a rate", "RATE", "700/s, 120/h or 5kpps", "1/s")
TRAFFIC = Kind("traffic", "TRAFFIC", "12E, 25mE or 360ccs", "E")
PROBABILITY = Kind("a probability", "PROB", "1%, 0.01 or P.01")
SHARE = Kind("a share", "SHARE", "75% or 0.75")  # shown in percent, but may pass 1
SIZE = Kind("a size", "SIZE", "1500B, 12000bit or 64kB", "B")
BIT_RATE = Kind("a bit rate", "BITRATE", "10Mbps or 64kbit/s", "bit/s")
SLOTS = Kind("a number of slots", "SLOTS", "2", "slots")
TEXT = Kind("text", "TEXT")
FLAG = Kind("yes or no", "")
FILE = Kind("a file name", "FILE")


class Measured(float):
    """A value of another `kind` than its option's, such as a bit rate for an arrival rate."""

    kind: Kind

    def __new__(cls, value: float, kind: Kind) -> "Measured":
        measured = super().__new__(cls, value)
        measured.kind = kind
        return measured


def _spelled(*groups: tuple[str, Fraction | int]) -> dict[str, Fraction]:
    """The factor of each spelling, from pairs of space-separated spellings and their factor."""
    return {word: Fraction(factor) for words, factor in groups for word in words.split()}


_PREFIXES = _spelled(
    *(("k kilo", 10**3), ("m mega", 10**6), ("g giga", 10**9), ("t tera", 10**12)),
    *(("ki", 2**10), ("mi", 2**20), ("gi", 2**30), ("ti", 2**40)),
) | {"": Fraction(1)}
DAY = 86_400
YEAR = 365.25 * DAY  # the mean year, for growth and trends
_TIMES = _spelled(
    ("ns nsec nanosecond nanoseconds", Fraction(1, 10**9)),
    ("us µs μs usec microsecond microseconds", Fraction(1, 10**6)),
    ("ms msec millisecond milliseconds", Fraction(1, 10**3)),
    ("s sec secs second seconds", 1),
    ("min mins minute minutes", 60),
    ("h hr hrs hour hours", 3600),
    ("d day days", DAY),
)
_PERCENT = _spelled(("% percent", Fraction(1, 100)))
_PLAIN_UNITS = {
    TIME: _TIMES,
    TRAFFIC: _spelled(
        ("e erl erlang erlangs", 1), ("me merl", Fraction(1, 1000)), ("ccs", Fraction(1, 36))
    ),
    PROBABILITY: _PERCENT,
    SHARE: _PERCENT,
    SLOTS: _spelled(("slot slots", 1)),
}
_MULTIPLES = _spelled(("k", 10**3), ("m", 10**6), ("g", 10**9)) | {"": Fraction(1)}
_PER_SECOND = re.compile(r"([kmg]?) ?(?:[pcrtqfe]ps|hz|iops|ops)")
_COUNTED = re.compile(
    r"1|([kmg]?) ?(?:calls?|cells|frames|jobs|packets|pkts?|reqs?|requests|queries|ops|msgs?"
    r"|messages|events|tx|transactions|customers)?"
)

_DECIMAL = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_QUANTITY = re.compile(rf"([+-]?{_DECIMAL})(?:\s*/\s*({_DECIMAL}))?\s*(.*)", re.ASCII | re.DOTALL)
_CLOCK = re.compile(r"(?:(\d{1,9}):(?=[0-5]?\d:))?(\d{1,9}):([0-5]\d(?:\.\d{1,9})?)", re.ASCII)
_GRADE_OF_SERVICE = re.compile(r"[pPbB]\s*(0?\.\d+)", re.ASCII)
_DATA = re.compile(r"([a-z]*?)(bits?|bytes?|octets?|b)", re.IGNORECASE)
_SPACES_AND_SIGNS = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2212": "-"})
_LONGEST_TEXT = 400


def parse(text: str, kind: Kind) -> float:
    """The value of `text` in the base unit of `kind`, rounded once."""
    if len(text) < 100 and text.replace(".", "", 1).isdecimal():
        return float(text)
    return _parse(text, kind)


@lru_cache(maxsize=4096)
def _parse(text: str, kind: Kind) -> float:
    text = text.translate(_SPACES_AND_SIGNS).strip()
    if text.lower().lstrip("+") in ("inf", "infinity", "∞"):
        return math.inf
    if kind is TIME and (clock := _CLOCK.fullmatch(text)):
        hours, minutes, seconds = (Fraction(part or 0) for part in clock.groups())
        return Seconds(3600 * hours + 60 * minutes + seconds)
    if kind is PROBABILITY and (grade := _GRADE_OF_SERVICE.fullmatch(text)):
        return float(grade[1])
    match = _QUANTITY.fullmatch(text) if len(text) <= _LONGEST_TEXT else None
    if not match or match[3][:1] in (".", ",", ":") or match[3][:1].isdigit():
        raise InputError(f"{quote(text)} is not {kind.noun}; write it like {kind.example}")
    top, bottom, unit = match.groups()
    if not unit and not bottom:
        return _finite(top, text)
    value = _exact(top, text)
    if bottom:
        if not (divisor := _exact(bottom, text)):
            raise InputError(f"{quote(text)} divides by zero")
        value /= divisor
    if unit:
        # 100/30min is 100 per 30 minutes.
        per_time = kind is RATE and bottom and unit.lower() in _TIMES
        value *= factor(f"/{unit}" if per_time else unit, kind, text)
    if abs(value) > 1e308:
        raise InputError(f"{quote(text)} is too large")
    return Seconds(value) if unit and kind in (TIME, RATE) else float(value)


def _finite(decimal: str, text: str) -> float:
    value = float(decimal)
    if math.isinf(value):
        raise InputError(f"{quote(text)} is too large")
    if value == 0 and decimal.lower().partition("e")[0].strip("+-0."):
        raise InputError(f"{quote(text)} is too small")
    return value + 0.0


def _exact(decimal: str, text: str) -> Fraction:
    # The float comes first: Fraction would build a power of ten of any length.
    return Fraction(decimal) if _finite(decimal, text) else Fraction(0)


def unit_of(text: str) -> str:
    """The unit that follows the number in `text`, or '' if there is none."""
    match = _QUANTITY.fullmatch(text.translate(_SPACES_AND_SIGNS).strip())
    return match[3] if match else ""


def factor(unit: str, kind: Kind, text: str = "") -> Fraction:
    """Base units in one `unit`. A unit of another kind is refused by name."""
    found = _lookup(unit, kind)
    if found is not None:
        return found
    shown = quote(text or unit)
    if kind is TIME and unit.lower() == "m":
        raise InputError(f"{shown} could be minutes or milliseconds; write min or ms")
    for other in (
        ()
        if len(unit) == 1 and unit.lower() in "kmgt"
        else (TIME, SIZE, BIT_RATE, RATE, TRAFFIC, PROBABILITY)
    ):
        if fits(unit, other):
            noun = "a percentage" if other is PROBABILITY else other.noun
            raise InputError(f"{shown} is {noun}, not {kind.noun}; write it like {kind.example}")
    hint = suggest(unit, _PLAIN_UNITS.get(kind, ()), f"; write it like {kind.example}")
    raise InputError(f"{shown} has an unknown unit{hint}")


def fits(unit: str, kind: Kind) -> bool:
    """Whether `unit` measures `kind`, even if it is spelt ambiguously."""
    try:
        return _lookup(unit, kind) is not None
    except InputError:
        return True


def _lookup(unit: str, kind: Kind) -> Fraction | None:
    """Base units in one `unit`, or None if it is no unit of `kind`. Raises if it is ambiguous."""
    unit = re.sub(r"\s*(?:/|\bper\b)\s*", "/", unit.strip(), flags=re.IGNORECASE)
    lower = unit.lower()
    if kind is RATE:
        what, slash, per = lower.partition("/")
        match = _COUNTED.fullmatch(what) if slash else _PER_SECOND.fullmatch(what)
        if lower == "rpm":
            return 1 / _TIMES["min"]
        # A lone m before the slash is as likely a slip as a million.
        if not match or (slash and per not in _TIMES) or unit.startswith("m/"):
            return None
        return _MULTIPLES[match[1] or ""] / (_TIMES[per] if slash else 1)
    if kind is COUNT and unit in ("k", "K", "M"):
        return _MULTIPLES[lower]
    if kind is BIT_RATE and lower in ("k", "m", "g", "t"):
        return _PREFIXES[lower]
    if kind is SIZE:
        return _bytes(unit, rate=False)
    if kind is BIT_RATE:
        amount = re.fullmatch(r"(.+?)(ps|/s|/sec)", unit, re.IGNORECASE)
        # In capitals throughout, the B of MBPS no longer tells bytes from bits.
        if amount and amount[1].endswith("B") and amount[2] == "PS":
            raise InputError(f"{quote(unit)} could be bits or bytes; write bps or Bps")
        size = _bytes(amount[1], rate=True) if amount else None
        return None if size is None else 8 * size
    return _PLAIN_UNITS.get(kind, {}).get(lower)


def _bytes(unit: str, rate: bool) -> Fraction | None:
    """Bytes in one `unit`, such as kB, or None. A lone b means bits only within a bit `rate`."""
    match = _DATA.fullmatch(unit)
    if not match or match[1].lower() not in _PREFIXES:
        return None
    if match[2] == "b" and not rate:
        raise InputError(
            f"{quote(unit)} could be bits or bytes; write {match[1]}bit or {match[1]}B"
        )
    bits = match[2] == "b" or match[2].lower().startswith("bit")
    return _PREFIXES[match[1].lower()] / (8 if bits else 1)
