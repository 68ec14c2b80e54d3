# Cython's view of lanes.h.

cdef extern from "lanes.h" nogil:
    enum:
        LANES "DIAGC_LANES"
        DOUBLES_PER_NUMBER

    # One double per lane. Cython takes it for a scalar, and the C++ compiler knows better.
    ctypedef double reals

    reals spread(double x)
    double lane(reals x, int i)
    reals absolute(reals x)
    reals larger(reals a, reals b)
    reals smaller(reals a, reals b)
    reals where_less(reals a, reals b, reals yes, reals no)
    reals square_root(reals x)
    double sum_lanes(reals x)

    # One complex number per lane, or a real one in a module that starts with real.h.
    cdef cppclass lanes:
        reals re, im
        lanes()
        lanes(double x)
        lanes(reals re, reals im)
        lanes operator+(lanes)
        lanes operator-(lanes)
        lanes operator-()
        lanes operator*(lanes)
        lanes operator/(double)

    lanes squared(lanes a)
    lanes scaled(lanes a, reals x)
    lanes conjugate(lanes a)
    reals magnitude(lanes a)
    lanes gather(const double* numbers, const size_t* offsets)
    void store_lane(lanes a, int i, double* number)
