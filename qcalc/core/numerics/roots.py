"""Roots of a function of one variable, and the least integer that passes a test.

Written here because importing SciPy would take longer than the rest of a simple command.
"""

import sys
from collections.abc import Callable

from qcalc.compiled import cython
from qcalc.compiled.c import fabs, isfinite
from qcalc.errors import InputError, NoSolutionError

_EPSILON = sys.float_info.epsilon
_LEAST = cython.declare(cython.double, sys.float_info.min)
_STEPS = 5000


def root(f: Callable[[float], float], low: float, high: float, rtol: float = 4 * _EPSILON) -> float:
    """An x between `low` and `high` with f(x) = 0, to the relative tolerance `rtol`.

    f must differ in sign at the two ends, and may be infinite there; otherwise this raises
    `NoSolutionError`. It uses inverse quadratic interpolation where the last three points allow it,
    and bisection elsewhere.

    Reference: Chandrupatla, "A new hybrid quadratic/bisection algorithm", 1997.
    """
    # The root lies between the latest point, new, and far; old is the point last dropped.
    new: float = high
    f_new: float = f(high)
    far: float = low
    f_far: float = f(low)
    if f_new == 0 or f_far == 0:
        return far if f_far == 0 else new
    if (f_new > 0) == (f_far > 0):
        raise NoSolutionError(f"no solution lies between {low:g} and {high:g}")
    step: float = 0.5  # as a share of the way from new to far
    for _ in range(_STEPS):
        x = new + step * (far - new)
        f_x: float = f(x)
        if f_x != f_x:
            raise FloatingPointError
        if (f_x > 0) == (f_new > 0):
            old, f_old = new, f_new
        else:
            old, f_old, far, f_far = far, f_far, new, f_new
        new, f_new = x, f_x
        best = new if fabs(f_new) < fabs(f_far) else far
        margin = rtol * fabs(best) + _LEAST
        if f_new == 0 or fabs(far - new) <= 2 * margin:
            return best
        step = 0.5
        if isfinite(f_new + f_far + f_old):
            xi, phi = (new - far) / (old - far), (f_new - f_far) / (f_old - f_far)
            if phi * phi < xi and (1 - phi) * (1 - phi) < 1 - xi:
                step = f_new / (f_far - f_new) * f_old / (f_far - f_old)
                step += (
                    (old - new) / (far - new) * f_new / (f_old - f_new) * f_far / (f_old - f_far)
                )
        least = margin / fabs(far - new)
        step = min(max(step, least), 1 - least)
    raise InputError("the search for a solution did not converge")


def rising_root(f: Callable[[float], float], guess: float, rtol: float = 4 * _EPSILON) -> float:
    """The x > 0 with f(x) = 0, for an increasing f, to the relative tolerance `rtol`.

    The root is bracketed by ever longer steps from `guess`, which is positive. Raises
    `NoSolutionError` if there is none between 1e-305 and 1e300.
    """
    low = high = guess
    ratio = 2.0
    if f(guess) < 0:
        while high < 1e300:
            low, high = high, min(high * ratio, 1e300)
            if f(high) >= 0:
                return root(f, low, high, rtol)
            ratio = min(ratio * 2, 1e3)
    else:
        while low > 1e-305:
            low, high = max(low / ratio, 1e-305), low
            if f(low) <= 0:
                return root(f, low, high, rtol)
            ratio = min(ratio * 2, 1e3)
    raise NoSolutionError("no value meets the target")


def least_integer(meets: Callable[[int], bool], low: int, guess: int, most: float) -> int:
    """The least n from `low` to `most` for which `meets(n)` is true. It must stay true above n.

    It steps away from `guess` by doubling distances and then bisects, so a right guess costs two
    calls. Raises `InputError` if even `most`, which is a documented limit, fails.
    """
    last = int(most)
    n, step = min(max(guess, low), last), 1
    if meets(n):
        passes, fails = n, n - 1
        while fails >= low and meets(fails):
            step *= 2
            passes, fails = fails, max(fails - step, low - 1)
    else:
        fails = n
        while True:
            if fails >= last:
                raise InputError(f"the answer is past the limit of {last:,}")
            passes = min(fails + step, last)
            if meets(passes):
                break
            fails, step = passes, 2 * step
    while passes - fails > 1:
        middle = (passes + fails) // 2
        if meets(middle):
            passes = middle
        else:
            fails = middle
    return passes
