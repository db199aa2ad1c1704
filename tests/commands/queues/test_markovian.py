"""mm1, mmc, mdc and birth-death."""

import math
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qcalc


def test_mm1_of_robertazzi_problem_2_16(answer):
    got = answer("mm1 --arrival-rate 10 --service-rate 20 -d 2 --within 0.1 --percentile 99.9")
    expected = {
        "mean_in_system": 1,
        "variance_in_system": 2,
        "response_time": 0.1,
        "wait_p50": 0,
        "wait_p99_9": math.log(500) / 10,
        "response_p95": math.log(20) / 10,
        "service_level": 1 - 0.5 / math.e,
    }
    assert {key: got[key] for key in expected} == pytest.approx(expected, rel=1e-14)
    assert got["distribution"] == pytest.approx([0.5, 0.25, 0.125])


def test_blocking_of_robertazzi_table_2_3(answer):
    got = answer("mm1 --load 75% --service-rate 1 --capacity 5")
    assert got["blocking"] == pytest.approx(243 / 3367, rel=1e-14)


def test_two_servers_and_three_sources_of_robertazzi_problem_2_26(answer):
    got = answer("mmc --arrival-rate 1 --service-rate 1 --servers 2 --sources 3")
    assert (got["mean_in_system"], got["response_time"]) == pytest.approx((27 / 17, 9 / 8))
    chain = answer("birth-death --birth-rate 3,2,1 --death-rate 1,2,2")
    assert chain["distribution"] == pytest.approx([2 / 17, 6 / 17, 6 / 17, 3 / 17])
    assert chain["response_time"] == pytest.approx(9 / 8)


def test_the_transient_is_in_the_users_unit_of_time(answer):
    got = answer("mm1 --arrival-rate 800/s --service-time 1ms --initial 3 --at 5ms")
    assert got["mean_in_system"] == pytest.approx(2.61178374173179, rel=1e-13)
    assert got["wait_time"] == pytest.approx(got["mean_in_system"] / 1000)


def test_mdc_with_one_server_is_pollaczek_khinchine(answer):
    got = answer("mdc --load 50% --service-time 2 --within 2 -d 1")
    assert got["wait_time"] == pytest.approx(1)
    assert got["service_level"] == pytest.approx(0.5 * math.exp(0.5))
    assert got["distribution"] == pytest.approx([0.5, 0.5 * math.expm1(0.5)])
    assert got["response_p99"] == got["wait_p99"] + 2


def test_a_cut_chain_is_explained(answer):
    got = answer("birth-death --birth-rate 1,0,1 --death-rate 1")
    assert got["distribution"] == [0.5, 0.5, 0, 0]
    assert "0 to 1" in got["notes"][0]
    assert answer("birth-death --birth-rate 1 --death-rate 0")["response_time"] is None


@settings(max_examples=150)
@given(
    load=st.sampled_from([0, 1e-60, 1e-9, 0.3, 1 - 1e-9, 1, 1 + 1e-9, 1.5, 1e9, 1e60]),
    servers=st.sampled_from([1, 2, 30, 1000]),
    room=st.sampled_from([0, 1, 50, 10**6, 10**12]),
)
def test_littles_law_and_conservation_hold_at_the_extremes(load, servers, room):
    rate = load * servers
    got = qcalc.mmc(arrival_rate=rate, service_time=1, servers=servers, capacity=servers + room)
    assert got.mean_in_system == pytest.approx(got.throughput * got.response_time, rel=1e-12, abs=0)
    assert got.throughput + rate * got.blocking == pytest.approx(rate, rel=1e-12, abs=0)
    assert 0 <= got.wait_p50 <= got.wait_p95 <= got.wait_p99 <= got.response_p99
    assert all(0 <= p <= 1 for p in (got.utilization, got.blocking, got.p_wait, got.p_empty))


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("mm1 -a 5 -m 4", 3, "utilization 1.25"),
        ("mm1 -a 49 -s 1/49", 3, "--capacity"),
        ("mmc -a 9 -m 4 -n 2", 3, "3 servers"),
        ("mdc -a 2 -s 1 -n 2", 3, "overloaded"),
        ("mm1 -a 1 -m 4 --initial 3", 2, "without --at"),
        ("mm1 -a 1 -m 4 --initial 6 --at 1 -k 5", 2, "--capacity 5"),
        ("mmc -a 1 -m 4 -n 3 -k 2", 2, "counts those in service"),
        ("mmc --load 0.5 -m 4 --sources 3", 2, "--arrival-rate"),
        ("mmc --load 0.5 -m 4 -n inf", 2, "--arrival-rate"),
        ("mm1 -a 2 -m 1 --at 1e12", 2, "limit"),
        ("birth-death -b 1,2 --death-rate 1,2,3", 2, "--death-rate"),
    ],
)
def test_refusals_name_the_cause(cli, line, code, words):
    done = cli(line)
    assert (done.code, words in done.err) == (code, True), done.err


@pytest.mark.parametrize(
    "line",
    [
        "mm1 -a 1 -m 2 -d 5 --within 1",
        "mm1 -a 2 -m 2 -k 1e9",
        "mmc -a 1 -m 2 -n 3 --sources 9",
        "merger-delay -a 0.1,0.1,0.1 --input-time 4 -s 1 -d 3",
        "merger-delay -a 0.4,0.3 --input-time 2 --input-servers 2 -s 2 -n 2",
    ],
)
def test_steady_states_load_no_heavy_module(line):
    script = (
        "import sys; from qcalc.cli.application import execute\n"
        f"assert execute({[*line.split(), '--json']}) == 0\n"
        "heavy = ('numpy', 'scipy', 'rich', 'qcalc.files')\n"
        "sys.exit(' '.join(name for name in heavy if name in sys.modules) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
