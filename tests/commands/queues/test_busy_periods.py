"""--busy-periods, against first-passage times of the chain, mpmath and a simulation."""

from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest

import qcalc
from qcalc.core.laws import make_law


def passage_times(up, down, servers):
    """The mean times from `servers` down to one fewer, and back, in exact fractions."""
    busy = idle = Fraction(0)
    for n in range(len(up), servers - 1, -1):
        busy = (1 + (up[n] * busy if n < len(up) else 0)) / down[n]
    for n in range(servers):
        idle = (1 + down[n] * idle) / up[n]
    return float(busy), float(idle)


@pytest.mark.parametrize(
    ("rate", "servers", "capacity", "sources"),
    [
        (3, 1, 9, None),
        (5, 4, 4, None),
        (30, 12, 80, None),
        (2, 60, 70, None),
        (1, 3, 20, 20),
        (1, 2, 5, 9),
    ],
)
def test_the_means_are_the_passage_times(rate, servers, capacity, sources):
    up = [Fraction(rate * (sources - n if sources else 1)) for n in range(capacity)]
    down = [Fraction(2 * min(n, servers)) for n in range(capacity + 1)]
    found = qcalc.mmc(
        arrival_rate=rate,
        service_rate=2,
        servers=servers,
        capacity=capacity,
        sources=sources,
        busy_periods=True,
    )
    exact = passage_times(up, down, servers)
    assert (found.busy_period, found.idle_period) == pytest.approx(exact, rel=1e-11)
    if servers == 1:
        general = qcalc.mg1(arrival_rate=rate, service_rate=2, capacity=capacity, busy_periods=True)
        assert (general.busy_period, general.idle_period) == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize(("load", "servers"), [(0.3, 1), (0.95, 1), (0.8, 25)])
def test_percentiles_follow_the_bessel_density(load, servers):
    found = qcalc.mmc(load=load, service_time=servers, servers=servers, busy_periods=True)

    def density(t):
        return mp.besseli(1, 2 * t * mp.sqrt(load)) * mp.exp(-(1 + load) * t) / (t * mp.sqrt(load))

    for share, time in ((0.5, found.busy_period_p50), (0.99, found.busy_period_p99)):
        assert float(mp.quad(density, mp.linspace(0, time, 12))) == pytest.approx(share, rel=1e-7)


@pytest.mark.parametrize(("dist", "scv"), [("det", 0), ("exp", 1), ("gamma", 3)])
def test_a_simulation_agrees(dist, scv):
    rng, count = np.random.default_rng(3), 400_000
    arrivals = rng.exponential(2 / 0.6, count).cumsum()
    services = make_law(2.0, dist, scv).sample(rng, count)
    work = services.cumsum()
    ends = work + np.maximum.accumulate(arrivals - work + services)
    firsts = np.flatnonzero(np.append(True, arrivals[1:] > ends[:-1]))
    lengths, sizes = ends[firsts[1:] - 1] - arrivals[firsts[:-1]], np.diff(firsts)
    found = qcalc.mg1(
        load=0.6, service_time=2, dist=dist, scv=scv, busy_periods=True, distribution=4
    )
    error = 4 / len(sizes) ** 0.5
    assert found.busy_period == pytest.approx(lengths.mean(), abs=error * lengths.std())
    assert found.busy_period_served == pytest.approx(sizes.mean(), abs=error * sizes.std())
    assert found.busy_period_sd == pytest.approx(lengths.std(), rel=0.05)
    assert found.served_distribution == pytest.approx(
        np.bincount(sizes)[:5] / len(sizes), abs=error / 2
    )
    longer, as_long = ((lengths > found.busy_period_p95 + step).mean() for step in (1e-6, -1e-6))
    assert longer - error / 4 < 0.05 < as_long + error / 4


@pytest.mark.parametrize("scv", [0, 1e-6, 0.5, 1, 4])
def test_the_number_served_has_the_right_total_and_mean(scv):
    found = qcalc.mg1(load=0.4, service_time=1, scv=scv, busy_periods=True, distribution=1500)
    assert sum(found.served_distribution) == pytest.approx(1, rel=1e-12)
    assert np.arange(1501) @ found.served_distribution == pytest.approx(1 / 0.6, rel=1e-12)


def test_a_sweep_gives_each_point_its_own(answer):
    points = answer("mm1 --load 0..0.9..0.02 -s 1 --busy-periods --get busy_period")
    assert [each["busy_period"] for each in points] == pytest.approx(1 / (1 - np.arange(46) / 50))


@pytest.mark.parametrize("rest", ["--at 1", "--servers inf", "--servers 5 --sources 3"])
def test_it_is_refused_where_it_has_no_meaning(cli, rest):
    done = cli(f"mmc -a 0.5 -s 1 --busy-periods {rest}")
    assert done.code == 2 and "--busy-periods" in done.err


def test_a_percentile_that_is_not_confirmed_is_not_called_exact(answer):
    result = answer("mg1 --load 0.5 --link-rate 1Mbps --packet-size imix --busy-periods -p 90")
    assert "busy_period_p90" in result["notes"][0]
    assert result["accuracy"] == "approximation"
