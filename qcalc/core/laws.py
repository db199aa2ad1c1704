"""Probability distributions ("laws") of service times and of the times between arrivals.

Each is fixed by its mean and its SCV, the squared coefficient of variation: variance / mean². Times
are in the unit of the mean. NumPy is loaded only to draw samples.
"""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from qcalc.core.numerics.roots import rising_root
from qcalc.errors import InputError
from qcalc.spelling import arg

if TYPE_CHECKING:
    import numpy as np

    from qcalc.core.numerics.arrays import Floats

DISTS = ("exp", "det", "gamma", "hyperexp", "lognormal", "weibull", "pareto", "uniform")


class Law(ABC):
    """The distribution of a time X ≥ 0. `dist` is the name of its family."""

    dist: str

    def __init__(self, mean: float, scv: float) -> None:
        self.mean = mean
        self.scv = scv

    @abstractmethod
    def relative_moment(self, order: int) -> float:
        """The moment E[(X/mean)^order], which has no unit and may be infinite."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """An array of `size` independent random values."""

    @property
    def exponential(self) -> bool:
        return self.dist == "exp"

    @property
    def bounds(self) -> tuple[float, float]:
        """The smallest and the largest value that X can take."""
        return 0.0, math.inf


class Discrete(Law):
    """Finitely many values: a fixed time, a packet mix or measured samples.

    `weights` are relative frequencies, equal by default. Once built, `values` is sorted and has no
    repeats, and `weights` adds up to 1.
    """

    def __init__(self, values: Sequence[float], weights: Sequence[float] | None = None) -> None:
        merged: dict[float, float] = {}
        for value, weight in zip(values, weights or [1.0] * len(values), strict=True):
            if weight:
                merged[value] = merged.get(value, 0.0) + weight
        total = math.fsum(merged.values())
        self.values = tuple(sorted(merged))
        self.weights = tuple(merged[value] / total for value in self.values)
        self.dist = "det" if len(merged) == 1 else "discrete"
        pairs = list(zip(self.values, self.weights, strict=True))
        mean = math.fsum(value * weight for value, weight in pairs)
        scv = (
            math.fsum(weight * (value / mean - 1) ** 2 for value, weight in pairs) if mean else 0.0
        )
        super().__init__(mean, scv)

    @property
    def bounds(self) -> tuple[float, float]:
        return self.values[0], self.values[-1]

    def scaled(self, factor: float) -> Discrete:
        """The law of `factor` times these values."""
        law = copy.copy(self)
        law.__dict__.pop("_table", None)
        law.values, law.mean = tuple([value * factor for value in self.values]), self.mean * factor
        return law

    def relative_moment(self, order: int) -> float:
        pairs = zip(self.values, self.weights, strict=True)
        return math.fsum(weight * (value / self.mean) ** order for value, weight in pairs)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        import numpy as np

        if len(self.values) == 1:
            return np.full(size, float(self.values[0]))
        values, edges = self._table
        return values[np.searchsorted(edges, rng.random(size), side="right")]

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """The values, and the cumulative probabilities that separate them."""
        import numpy as np

        return np.array(self.values, dtype=float), np.cumsum(self.weights)[:-1]


class Gamma(Law):
    """The gamma distribution: exponential at SCV 1, and Erlang-k at SCV 1/k."""

    def __init__(self, mean: float, scv: float) -> None:
        super().__init__(mean, scv)
        self.dist = "exp" if scv == 1 else "gamma"
        self.shape = 1 / scv
        self.scale = mean * scv

    def relative_moment(self, order: int) -> float:
        return math.prod([1 + k * self.scv for k in range(order)])

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        if self.exponential:
            return rng.exponential(self.mean, size)
        return rng.gamma(self.shape, self.scale, size)


class Hyperexponential(Law):
    """A mixture of two exponentials with balanced means, for an SCV of at least 1.

    Phase i has probability `weights[i]` and mean `means[i]`, and makes up half of the overall mean.
    """

    dist = "hyperexp"

    def __init__(self, mean: float, scv: float) -> None:
        super().__init__(mean, scv)
        rare = 1 / ((scv + 1) * (1 + math.sqrt((scv - 1) / (scv + 1))))
        self.weights = (1 - rare, rare)
        self.means = (mean / (2 * (1 - rare)), mean / (2 * rare))

    def relative_moment(self, order: int) -> float:
        return math.factorial(order) * sum(p / math.pow(2 * p, order) for p in self.weights)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        import numpy as np

        means = np.where(rng.random(size) < self.weights[1], self.means[1], self.means[0])
        return means * rng.standard_exponential(size)


class Lognormal(Law):
    """X = exp(mu + sigma Z), where Z is standard normal."""

    dist = "lognormal"

    def __init__(self, mean: float, scv: float) -> None:
        super().__init__(mean, scv)
        self.sigma = math.sqrt(math.log1p(scv))
        self.mu = math.log(mean) - math.log1p(scv) / 2

    def relative_moment(self, order: int) -> float:
        return math.pow(1 + self.scv, order * (order - 1) / 2)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.lognormal(self.mu, self.sigma, size)


class Weibull(Law):
    """P(X > x) = exp(−(x/scale)^shape)."""

    dist = "weibull"

    def __init__(self, mean: float, scv: float) -> None:
        super().__init__(mean, scv)
        inverse = rising_root(lambda x: self._log_moment(2, x) - math.log1p(scv), 1.0)
        self.shape = 1 / inverse
        self.scale = mean / math.gamma(1 + inverse)

    @staticmethod
    def _log_moment(order: int, inverse_shape: float) -> float:
        """ln E[(X/mean)^order] for the shape 1/`inverse_shape`."""
        if inverse_shape < 1e-4:
            # The two log-gammas cancel to first order; these are ζ(2), ζ(3) and ζ(4).
            zetas = enumerate((math.pi**2 / 6, 1.2020569031595942, math.pi**4 / 90), 2)
            return math.fsum(z * (-inverse_shape) ** k * (order**k - order) / k for k, z in zetas)
        return math.lgamma(1 + order * inverse_shape) - order * math.lgamma(1 + inverse_shape)

    def relative_moment(self, order: int) -> float:
        return math.exp(self._log_moment(order, 1 / self.shape))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return self.scale * rng.weibull(self.shape, size)


class Pareto(Law):
    """P(X > x) = (scale/x)^shape from x = scale on. An infinite SCV gives shape 2."""

    dist = "pareto"

    def __init__(self, mean: float, scv: float) -> None:
        super().__init__(mean, scv)
        self.shape = 1 + math.sqrt(1 + 1 / scv)
        self.scale = mean * (1 - 1 / self.shape)

    @property
    def bounds(self) -> tuple[float, float]:
        return self.scale, math.inf

    def relative_moment(self, order: int) -> float:
        if order == 2:
            return 1 + self.scv
        if order >= self.shape:
            return math.inf
        return (1 - 1 / self.shape) ** order * self.shape / (self.shape - order)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return self.scale * (1 + rng.pareto(self.shape, size))


class Uniform(Law):
    """Uniform from `low` to `high`, for an SCV of at most 1/3."""

    dist = "uniform"

    def __init__(self, mean: float, scv: float) -> None:
        super().__init__(mean, scv)
        half = min(math.sqrt(3 * scv), 1.0)
        self.low, self.high = mean * (1 - half), mean * (1 + half)

    @property
    def bounds(self) -> tuple[float, float]:
        return self.low, self.high

    def relative_moment(self, order: int) -> float:
        low, high = self.low / self.mean, self.high / self.mean
        return sum(low**k * high ** (order - k) for k in range(order + 1)) / (order + 1)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.uniform(self.low, self.high, size)


_FAMILIES: dict[str, Callable[[float, float], Law]] = {
    "gamma": Gamma,
    "hyperexp": Hyperexponential,
    "lognormal": Lognormal,
    "weibull": Weibull,
    "pareto": Pareto,
    "uniform": Uniform,
}


def make_law(
    mean: float,
    dist: str | None = None,
    scv: float | None = None,
    names: tuple[str, str] | None = None,
) -> Law:
    """Build the distribution of family `dist` (one of `DISTS`) with this mean and SCV.

    With neither `dist` nor `scv` it is exponential. With `scv` alone it is gamma, or a fixed time
    if that is 0. Raises `InputError` if the family needs an SCV, or cannot have this one; `names`
    are what that message calls `dist` and `scv`.
    """
    names = names or (arg("dist"), arg("scv"))
    fixed = {"exp": 1.0, "det": 0.0}.get(dist or "")
    chosen = f"{names[0]} {dist}"
    if scv is None:
        scv = {None: 1.0, "uniform": 1 / 3}.get(dist, fixed)
    if scv is None:
        raise InputError(f"{chosen} needs {names[1]} (variance / mean²) to fix its shape")
    if fixed is not None and scv != fixed:
        raise InputError(f"{chosen} has an SCV of {fixed:g}, not {scv:g}; drop one of the two")
    if scv == math.inf and dist != "pareto":
        raise InputError(f"{names[1]} can be inf only with {names[0]} pareto")
    if dist == "hyperexp" and scv < 1:
        raise InputError(f"{chosen} needs {names[1]} of at least 1; use gamma below that")
    if dist == "uniform" and scv > 1 / 3 + 1e-12:
        raise InputError(f"{chosen} needs {names[1]} of at most 1/3, or times would be negative")
    if scv == 0 or mean == 0:
        return Discrete([mean])
    if scv == 1 and dist in ("hyperexp", "weibull"):
        return Gamma(mean, 1.0)
    return _FAMILIES.get(dist or "", Gamma)(mean, scv)
