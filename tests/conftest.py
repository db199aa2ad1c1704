"""What all tests share: the command line, run in this process."""

import contextlib
import io
import json
import os
import shlex
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from qcalc import compiled
from qcalc.cli.application import execute
from tools.compile import modules

ROOT = Path(__file__).parent.parent

# The tests run in parallel, and BLAS threads would only contend with each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["QCALC_DEBUG"] = "1"

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


class Done(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(monkeypatch):
    """cli("erlang-b --traffic 1 ...", stdin=...) runs from the repository's root."""
    monkeypatch.chdir(ROOT)

    def run(line, stdin=""):
        data = stdin.encode() if isinstance(stdin, str) else stdin
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(data))))
        out, err = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            code = execute(shlex.split(line) if isinstance(line, str) else list(map(str, line)))
        return Done(code, out.getvalue(), err.getvalue())

    return run


@pytest.fixture
def answer(cli):
    """answer(line) is the JSON of a command line that must succeed."""

    def run(line, stdin=""):
        done = cli(f"{line} --json", stdin)
        assert done.code == 0, done.err
        return done.json

    return run


def uncompiled():
    """The modules that have no binary of their present source."""
    binaries = Path(compiled.BINARIES)
    return [each for each in modules() if not (binaries / compiled.binary_name(each)).exists()]


def pytest_terminal_summary(terminalreporter):
    if missing := uncompiled():
        terminalreporter.line(f"not compiled (python -m tools.compile): {', '.join(missing)}")


@pytest.fixture
def both_ways():
    """both_ways(line) is the output of a command line, which must be the same compiled and not."""
    if compiled.source_forced() or uncompiled() == modules():
        pytest.skip("needs the compiled loops")

    def run(line):
        words = shlex.split(line) if isinstance(line, str) else list(map(str, line))
        binary, source = (
            subprocess.run(
                [sys.executable, "-m", "qcalc", *words],
                cwd=ROOT,
                env=os.environ | {"QCALC_PURE": pure},
                capture_output=True,
                text=True,
            )
            for pure in "01"
        )
        assert (binary.returncode, source.returncode) == (0, 0), binary.stderr + source.stderr
        assert binary.stdout == source.stdout
        return binary.stdout

    return run
