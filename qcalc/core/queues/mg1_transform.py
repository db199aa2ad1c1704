"""The step from a service law's Laplace transforms to those of M/G/1 at one load.

A sweep takes it several times for each load, so it is compiled where possible.
"""

from qcalc.compiled import cython
from qcalc.compiled.c import Doubles


def at_load(
    out: Doubles,
    load: float,
    top: Doubles,
    residual: Doubles,
    shortfall: Doubles,
    weights: tuple[float, float, float],
) -> None:
    """Set `out` to ρ top (a + b residual)/(1 − ρ + ρ shortfall) + c residual, for weights a, b, c.

    The arrays hold complex numbers, as real and imaginary parts in turn.
    """
    size: cython.Py_ssize_t = len(out)
    if size % 2 or not size == len(top) == len(residual) == len(shortfall):
        raise ValueError("the transforms differ in length")
    a: float = weights[0]
    b: float = weights[1]
    c: float = weights[2]
    at: cython.Py_ssize_t
    for at in range(0, size, 2):
        # Dividing by x + iy is multiplying by x − iy, and by `scale`.
        x: float = 1 - load + load * shortfall[at]
        y: float = load * shortfall[at + 1]
        scale: float = load / (x * x + y * y)
        real: float = (top[at] * x + top[at + 1] * y) * scale
        imag: float = (top[at + 1] * x - top[at] * y) * scale
        x, y = a + b * residual[at], b * residual[at + 1]
        out[at] = real * x - imag * y + c * residual[at]
        out[at + 1] = real * y + imag * x + c * residual[at + 1]
