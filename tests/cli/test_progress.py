"""Long work on a terminal: its bar moves, and Ctrl-C ends it cleanly."""

import json
import signal
import sys

import pexpect
import pytest

from tests.commands.traffic.test_spn import rings

pytestmark = pytest.mark.compiled

# The bar shows at once and at every update, whatever the speed of the machine.
QCALC = """
from qcalc import progress
from qcalc.cli.main import main
progress._QUIET_SECONDS = progress._REDRAW_SECONDS = 0
main()
"""


def by_place(place):
    """Unequal rates, which the first guess of a solver does not fit."""
    return {"rate": 1 + int(place[-1]) / 10}


@pytest.mark.parametrize(
    ("line", "model", "label"),
    [
        ("spn net.json", rings(1, 3, 2000), "markings"),
        ("spn net.json", rings(1, 5, 35, by_place), "sweeps"),
        ("spn net.json", rings(1, 4, 70, by_place), "steps of BiCGSTAB"),
        ("closed -N 20 -D 1,2,3 --simulate --customers 1e8", None, "customers"),
        (
            "closed -N 9;9;9;9;9;900 -D " + ";".join(["1,2,3,4,5,6"] * 6) + " --algo mva",
            None,
            "customers",
        ),
    ],
)
def test_the_bar_moves_and_ctrl_c_ends_the_run(line, model, label, tmp_path):
    (tmp_path / "net.json").write_text(json.dumps(model))
    with pexpect.spawn(
        sys.executable,
        ["-c", QCALC, *line.split()],
        cwd=tmp_path,
        encoding="utf-8",
        timeout=120,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as terminal:
        counts = set()
        while len(counts) < 2:
            terminal.expect(rf"([\d,]+) {label}")
            counts.add(terminal.match[1])
        terminal.sendintr()
        rest = terminal.read()
    assert terminal.exitstatus == 130
    assert rest.endswith(" interrupted\r\n")
    assert "Traceback" not in rest


def test_ctrl_c_ends_a_call_that_checks_no_signals():
    code = """
import itertools, sys
from qcalc import interrupts
interrupts.own_process()
sys.stdout.reconfigure(line_buffering=False, write_through=False)
print("a row")
with interrupts.killed_by_ctrl_c():
    print("begun", file=sys.stderr)
    sum(itertools.repeat(0))
"""
    with pexpect.spawn(
        sys.executable,
        ["-c", code],
        encoding="utf-8",
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as terminal:
        terminal.expect("a row\r\nbegun")
        terminal.sendintr()
        terminal.read()
    assert terminal.signalstatus == signal.SIGINT
