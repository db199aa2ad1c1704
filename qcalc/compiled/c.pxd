# What the names of c.py mean in a compiled module.

from libc.math cimport cos, erfc, exp, expm1, fabs, isfinite, isnan, ldexp, log, log1p, sin, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

ctypedef double[::1] Doubles
ctypedef double[:, ::1] Doubles2D
ctypedef int64_t[::1] Int64s
ctypedef int64_t[:, ::1] Int64s2D
ctypedef int32_t[::1] Int32s
ctypedef int32_t[:, ::1] Int32s2D
ctypedef uint64_t[::1] UInt64s
ctypedef uint8_t[::1] UInt8s
ctypedef const uint8_t[::1] Bytes

cdef extern from "Python.h":
    int check_signals "PyErr_CheckSignals"() except -1
