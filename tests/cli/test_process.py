"""qcalc as a process: what it loads, and how it ends."""

import os
import shlex
import signal
import subprocess
import sys

import pytest

QCALC = [sys.executable, "-m", "qcalc"]
ENDLESS = [*QCALC, "erlang-b", "-n", "5", "-t", "1..900000"]
QUICK = [
    "mm1 -a 700/s -r 10Mbps --packet-size 1500B --capacity 50 -d 5 -w 1ms",
    "mm1 -m 100 --solve arrival-rate --target 'response_time<=50ms'",
    "erlang-b -t 1e6 -b 1%",
    "erlang-b -n 10.5 -b 1%",
    "erlang-c -t 10 --aht 3min --service-level 80% --within 20s",
    "merger-delay --arrival-rate 0.1,0.15 --input-time 6,5 --service-time 2",
]
TEXTBOOK = [
    "mg1 -a 0.8 -s 1 --dist det",
    "mg1 -a 3000 -r 10Mbps --packet-size imix",
    "jackson --arrival-rate 2,1 --service-rate 2.5,2 --routing '0,0.4;0.5,0' --servers 3,2",
    "closed --population 20 --demand 8,0.9 --servers 8,1",
    "gnet --arrival-rate 3 --negative-rate 1 --service-rate 2.5",
]


def loaded(line):
    code = "import sys; from qcalc.cli.application import execute; "
    code += "print(execute(sys.argv[1:]), *sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", code, *shlex.split(line)], capture_output=True, text=True
    )
    status, *modules = done.stdout.splitlines()[-1].split()
    assert status == "0", done.stderr
    return set(modules)


@pytest.mark.parametrize("line", QUICK)
def test_the_quick_commands_load_no_heavy_library(line):
    assert not loaded(f"{line} --json") & {
        "numpy",
        "scipy",
        "rich",
        "yaml",
        "matplotlib",
        "plotext",
        "importlib.metadata",
    }
    assert loaded(line) & {"numpy", "scipy", "rich"} == {"rich"}


@pytest.mark.parametrize("line", TEXTBOOK)
def test_textbook_models_load_no_scipy(line):
    assert "scipy" not in loaded(f"{line} --json")


def test_a_closed_pipe_ends_quietly():
    with subprocess.Popen(
        [*ENDLESS, "-g", "blocking"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_a_closed_pipe_ends_a_table_quietly_too():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [*QCALC, "erlang-b", "-n", "5", "-t", "1..400"], stdout=writer, stderr=subprocess.PIPE
    )
    os.close(writer)
    assert (done.stderr, done.returncode) == (b"", 0)


def test_ctrl_c_ends_with_130_and_whole_json():
    def restore():
        signal.signal(signal.SIGINT, signal.default_int_handler)

    with subprocess.Popen(
        [*ENDLESS, "--json"], stdout=subprocess.PIPE, stderr=subprocess.PIPE, preexec_fn=restore
    ) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        rest = process.stdout.read()
        assert (process.stderr.read(), process.wait()) == (b"error: interrupted\n", 130)
    assert rest.endswith(b"\n]\n")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("form", ["table", "json"])
def test_a_full_disk_is_one_line(form):
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [*QCALC, "mm1", "-a", "1", "-m", "2", "-f", form],
            stdout=full,
            stderr=subprocess.PIPE,
            text=True,
        )
    assert (done.returncode, done.stderr) == (
        1,
        "error: cannot write the output: No space left on device\n",
    )


def test_an_ascii_locale_gets_ascii_tables_and_whole_data():
    environment = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}

    def run(line, stdin=b""):
        return subprocess.run(
            [*QCALC, *line.split()], env=environment, input=stdin, capture_output=True, check=True
        ).stdout

    table = run("mm1 -l 0.5 -s 5us -d 3 --explain --plot -").decode("ascii")
    assert "10 us" in table and "###" in table
    assert "Köln".encode() in run(
        "erlang-b --batch - -b 1% -f csv", "site,traffic\nKöln,1\n".encode()
    )
