import math

import pytest

from qcalc.core.queues.md1_wait import MD1Wait
from qcalc.core.queues.mdc import MDc
from tests.core.queues import mg1_oracles as exact

pytestmark = pytest.mark.compiled


@pytest.mark.parametrize("load", [0.02, 0.3, 0.7, 0.95, 0.999])
@pytest.mark.parametrize("time", [0.4, 1, 1.001, 2, 2.6, 4.999, 17.3, 39.9, 40, 40.1])
def test_percentiles_against_erlangs_sum(load, time):
    time = min(time, 4 + 60 * load)  # the sum has only 60 digits to lose
    tail = exact.mix_wait_tail(load, [1], [1], time)
    assert MD1Wait(load).percentile(tail) == pytest.approx(time, rel=1e-12)


@pytest.mark.parametrize("load", [1e-5, 0.5, 0.98, 1 - 1e-6])
def test_far_percentiles_against_the_ladder_heights_of_mdc(load):
    for tail in (1e-6, 1e-11, 1e-16):
        expected = MDc(load, 1).wait_percentile(tail)
        assert MD1Wait(load).percentile(tail) == pytest.approx(expected, rel=1e-10)


def test_a_percentile_does_not_depend_on_those_before_it():
    tails, shared = [1e-12, 0.5, 1e-3, 0.05], MD1Wait(0.8)
    assert list(map(shared.percentile, tails)) == [MD1Wait(0.8).percentile(each) for each in tails]


def test_near_saturation_the_wait_is_exponential():
    load = 1 - 2**-40
    assert MD1Wait(load).percentile(0.5) == pytest.approx(math.log(2) * 2**39, rel=1e-10)
    assert MD1Wait(0.0).percentile(1e-9) == 0
