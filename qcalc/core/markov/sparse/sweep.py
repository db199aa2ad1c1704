"""The inner loops of the Gauss-Seidel method. They are compiled where possible."""

from qcalc.compiled import cython
from qcalc.compiled.c import Doubles, Int32s


def sweep(
    first_arc: Int32s,
    sources: Int32s,
    weights: Doubles,
    given: Doubles,
    x: Doubles,
    backward: cython.bint,
) -> None:
    """Set each entry of `x` in turn to that of `given` + W `x`, using the entries already set.

    The first three arguments are the arrays of the square matrix W in CSR form.
    """
    size: cython.Py_ssize_t = len(x)
    if len(given) != size or len(first_arc) != size + 1:
        raise ValueError("the vectors do not fit the matrix")
    step: cython.Py_ssize_t
    arc: cython.Py_ssize_t
    for step in range(size):
        state: cython.Py_ssize_t = size - 1 - step if backward else step
        total: float = given[state]
        for arc in range(first_arc[state], first_arc[state + 1]):
            total += weights[arc] * x[sources[arc]]
        x[state] = total


def sweep_pair(first_arc: Int32s, sources: Int32s, weights: Doubles, x: Doubles) -> None:
    """A forward sweep, with nothing given, of two vectors whose entries alternate in `x`.

    It takes no longer than one, since the time goes into the unforeseeable ends of the rows.
    """
    size: cython.Py_ssize_t = len(first_arc) - 1
    if len(x) != 2 * size:
        raise ValueError("the vectors do not fit the matrix")
    state: cython.Py_ssize_t
    arc: cython.Py_ssize_t
    for state in range(size):
        one: float = 0.0
        other: float = 0.0
        for arc in range(first_arc[state], first_arc[state + 1]):
            source: cython.Py_ssize_t = sources[arc]
            one += weights[arc] * x[2 * source]
            other += weights[arc] * x[2 * source + 1]
        x[2 * state], x[2 * state + 1] = one, other
