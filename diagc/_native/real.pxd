# Cython's view of real.h. A module that uses it cimports it before anything else.

cdef extern from "real.h":
    pass

from kernel cimport couple
from lanes cimport lanes

cdef extern from "real.h" nogil:
    cdef cppclass Departures:
        Departures operator+(Departures)
        couple without()
        couple within()

    cdef cppclass Arrivals:
        Arrivals()
        Arrivals(lanes even, lanes odd, lanes even_in, lanes odd_in)
        Departures along(const couple* weights)
