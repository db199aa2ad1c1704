"""The entry point of the qcalc program. It prepares the process, and then loads the application."""

import gc
import os
import sys
from typing import Any, NoReturn


def main() -> NoReturn:
    # Start-up frees none of its many objects, and the rows of a block are freed without help.
    gc.set_threshold(200_000)
    # Otherwise each idle thread of NumPy's BLAS spins on a core for longer than most runs take.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "18")
    try:
        from qcalc.cli.application import execute
        from qcalc.interrupts import own_process
    except KeyboardInterrupt:
        sys.exit(130)
    own_process()
    status = execute(sys.argv[1:])
    gc.freeze()
    sys.exit(status)


def __getattr__(name: str) -> Any:
    """`app`, the Typer application, is documented under this module's name."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from qcalc.cli.application import app

    return app
