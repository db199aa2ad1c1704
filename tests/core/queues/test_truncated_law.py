"""The transform of a truncated law, and sums over its steps, against mpmath and exact fractions."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest

from qcalc.core.numerics import inversion
from qcalc.core.queues.quadrature import PointMasses
from qcalc.core.queues.truncated_law import GriddedLaw, SummedLaw

pytestmark = pytest.mark.compiled

X, W = [0.0, 0.25, 1.0, 6.0], [0.125, 0.5, 0.275, 0.1]  # the mean is 1
MIX = PointMasses(np.array(X), np.array(W))


def transform(span, s):
    with mpmath.workdps(60):
        s = mpmath.mpc(s)
        ends = [s * min(x, span) / span for x in X]
        total = sum(w * (mpmath.exp(-z) - 1 + z) for w, z in zip(W, ends, strict=True))
        return complex(total * span / s**2)


@pytest.mark.parametrize("span", [0.01, 0.7, 6, 50, 1e4, 1e12])
@pytest.mark.parametrize("damping", [8.0, 0.0, -20.0])
def test_both_forms_give_the_transform(span, damping):
    # The filter gives the last quarter of the terms almost no weight.
    s, places = inversion.line(512, damping), [0, 1, 2, 5, 20, 100, 767]
    expected = np.array([transform(span, each) for each in s[places]])
    for law in (SummedLaw(MIX, span), GriddedLaw(MIX, span, 512)):
        assert law.transform(s)[places] == pytest.approx(expected, rel=1e-12, abs=0)
        assert law.real_transform(-3) == pytest.approx(transform(span, -3).real, rel=1e-14)
        assert law.within == pytest.approx(np.minimum(X, span) @ W, rel=1e-14)
        assert law.beyond == pytest.approx(np.maximum(np.subtract(X, span), 0) @ W, rel=1e-14)


@pytest.mark.parametrize("time", [0, 0.1, 0.25, 0.5, 1, 1.25, 6, 6.5, 12, 13])
def test_sums_over_the_steps_are_exact(time):
    law, t = [(Fraction(x), Fraction(w)) for x, w in zip(X, W, strict=True)], Fraction(time)

    def excess(at):
        return sum(w * max(x - at, 0) for x, w in law)

    expected = {
        MIX.tail: sum(w for x, w in law if x > t),
        MIX.excess: excess(t),
        MIX.capped_mean: sum(w * min(x, t) for x, w in law),
        MIX.tail_with_residual: sum(w * excess(max(t - x, 0)) for x, w in law),
    }
    for function, value in expected.items():
        assert function(time) == pytest.approx(float(value), rel=1e-15, abs=0)


@pytest.mark.parametrize("service", ["--packet-size imix --link-rate 1Mbps", "-s 1ms --scv 2"])
def test_percentiles_are_the_same_compiled_or_not(both_ways, service):
    both_ways(f"mg1 --load 0.1,0.6,0.99 {service} --format csv")
