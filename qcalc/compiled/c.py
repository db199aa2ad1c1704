"""Arrays and functions for compiled loops. A compiled module takes these names from c.pxd.

An array is a contiguous buffer, passed as `array.data`. Compiled, the functions of `math` are
C's, which return NaN or infinity where Python's raise.
"""

from math import cos, erfc, exp, expm1, fabs, isfinite, isnan, ldexp, log, log1p, sin, sqrt
from typing import Any, TypeAlias

__all__ = ["cos", "erfc", "exp", "expm1", "fabs", "isfinite", "isnan", "ldexp", "log", "log1p"]
__all__ += ["sin", "sqrt"]

# Any, because NumPy declares every array's data to hold integers.
Doubles: TypeAlias = "memoryview[Any]"
Doubles2D: TypeAlias = "memoryview[Any]"
Int64s: TypeAlias = "memoryview[int]"
Int64s2D: TypeAlias = "memoryview[int]"
Int32s: TypeAlias = "memoryview[int]"
Int32s2D: TypeAlias = "memoryview[int]"
UInt64s: TypeAlias = "memoryview[int]"
UInt8s: TypeAlias = "memoryview[int]"
Bytes: TypeAlias = "memoryview[int] | bytes"  # read only


def check_signals() -> int:
    """Let Ctrl-C interrupt a compiled loop. The interpreter needs no such help."""
    return 0
