# Cython's view of relay.h.

cdef extern from "relay.h" nogil:
    void relay[Steps, Circuit](
        Steps steps, Circuit& lower, Circuit& upper, int anchor, size_t half, int threads
    )
