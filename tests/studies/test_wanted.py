"""Only the keys that will be read are computed, and they are what a whole run gives."""

import subprocess
import sys

import pytest

from qcalc.commands.registry import load
from qcalc.core.laws import make_law
from qcalc.core.queues import mg1_wait
from qcalc.studies.paths import keys_read
from qcalc.studies.study import plan


@pytest.mark.parametrize(
    "line",
    [
        "mm1 -l 0.8 -s 1ms -k 9 -w 1ms",
        "mmc -l 0.8 -s 1ms -n 3 -w 1ms",
        "mdc -l 0.8 -s 1ms -n 3 -w 1ms -d 2",
        "mg1 -l 0.8 -s 1ms --scv 2 -w 1ms -p 90",
        "mg1 -l 0.8 -s 1ms --scv 2 -k 5",
    ],
)
def test_each_key_alone_is_what_the_whole_run_gives(answer, line):
    for key, value in answer(line).items():
        assert answer(f"{line} --get {key}") == {key: value}


def test_only_the_wanted_percentile_is_found():
    values = {"load": "0.8", "service_time": "1", "scv": "2"}
    record = plan(load("mg1"), values, wanted=["wait_p99"]).result().record
    assert [key for key in record if "_p9" in key or "_p5" in key] == ["wait_p99"]
    record = plan(load("mg1"), values, wanted=["wait_time"]).result().record
    assert record["method"] == "Pollaczek-Khinchine"


@pytest.mark.parametrize("path", ["accuracy", "notes", "wait_tme", "stations", "stations.cpu"])
def test_a_path_that_is_no_number_wants_every_key(path):
    assert keys_read(load("jackson"), ["response_time", path]) is None
    assert "wait_time" in keys_read(load("jackson"), ["stations.*.wait_time"])


def test_the_trials_of_a_search_find_no_percentiles(answer, monkeypatch):
    made, real = [], mg1_wait.UnlimitedWait
    monkeypatch.setattr(mg1_wait, "UnlimitedWait", lambda *given: made.append(1) or real(*given))
    found = answer("mg1 -s 1 --scv 2 --solve load --target 'wait_time<=1.5'")
    assert found["load"] == pytest.approx(0.5) and found["wait_p99"] > 1.5 and len(made) == 1


@pytest.mark.parametrize(
    "line",
    ["mg1 -l 0.5 -s 1 --scv 2 -g wait_time", "mg1 -l 0.5 -s 1", "mdc -l 0.5 -s 1 -g wait_time"],
)
def test_means_and_closed_forms_load_no_numpy(line):
    code = "import sys; from qcalc.cli.application import execute; "
    code += f"sys.exit(execute({line.split()}) or 'numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


@pytest.mark.parametrize("dist", ["gamma", "lognormal", "pareto"])
def test_a_percentile_does_not_depend_on_the_loads_before_it(dist):
    def percentiles(loads, mean):
        mg1_wait._continuous_service.cache_clear()
        waits = [mg1_wait.UnlimitedWait(load, make_law(mean, dist, 2)) for load in loads]
        return [(wait.wait_percentile(0.01), wait.response_percentile(0.5)) for wait in waits]

    loads = [0.3, 0.69, 0.7, 0.71, 0.99]
    assert percentiles(loads, 1) == [percentiles([load], 0.003)[0] for load in loads]
