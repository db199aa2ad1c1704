"""Ctrl-C during a library's long call, in which Python cannot raise `KeyboardInterrupt`."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from qcalc import progress

_owns_process = False


def own_process() -> None:
    """Declare that qcalc is the whole program, so that nothing else is lost if it is killed."""
    global _owns_process
    _owns_process = True


@contextmanager
def killed_by_ctrl_c() -> Iterator[None]:
    """Let Ctrl-C end the program at once, by its signal. A shell reports that as 130 too."""
    if not _owns_process or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    progress.erase()
    sys.stdout.flush()
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
