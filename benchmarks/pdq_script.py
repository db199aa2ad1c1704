"""python pdq_script.py LIBRARY POPULATION DEMANDS: the throughput by PDQ's exact MVA.

LIBRARY is PDQ 7, built as a shared library. DEMANDS is as `closed -D` takes it.
"""

import sys
from ctypes import CDLL, c_double

CEN, FCFS, BATCH, EXACT = 3, 8, 13, 14  # as in PDQ_Lib.h

pdq, population = CDLL(sys.argv[1]), float(sys.argv[2])
demands = [row.split(",") for row in sys.argv[3].split(";")]
classes = [b"class%d" % at for at in range(len(demands))]
stations = [b"station%d" % at for at in range(len(demands[0]))]
pdq.PDQ_Init(b"lattice")
for name in classes:
    pdq.PDQ_CreateClosed(name, BATCH, c_double(population), c_double(0))
for station in stations:
    pdq.PDQ_CreateNode(station, CEN, FCFS)
for name, row in zip(classes, demands, strict=True):
    for station, demand in zip(stations, row, strict=True):
        pdq.PDQ_SetDemand(station, name, c_double(float(demand)))
pdq.PDQ_Solve(EXACT)
pdq.PDQ_GetThruput.restype = c_double
print(sum(pdq.PDQ_GetThruput(BATCH, name) for name in classes))
