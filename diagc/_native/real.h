// Real numbers in place of the complex ones of lanes.h. A module for real matrices includes this
// first, and its kernels then read as they do for complex ones.
#ifndef DIAGC_REAL
#define DIAGC_REAL

#ifdef DIAGC_LANES_H
#error "real.h must come before lanes.h"
#endif
#include "lanes.h"

constexpr int DOUBLES_PER_NUMBER = 1;

struct lanes {
    reals re;

    lanes() = default;
    DIAGC_METHOD lanes(double x) : re(spread(x)) {}
    DIAGC_INLINE lanes of(reals x) { lanes number; number.re = x; return number; }
};

DIAGC_INLINE lanes operator*(const lanes& a, const lanes& b) { return lanes::of(a.re * b.re); }
DIAGC_INLINE lanes operator+(const lanes& a, const lanes& b) { return lanes::of(a.re + b.re); }
DIAGC_INLINE lanes operator-(const lanes& a, const lanes& b) { return lanes::of(a.re - b.re); }
DIAGC_INLINE lanes operator-(const lanes& a) { return lanes::of(-a.re); }
DIAGC_INLINE lanes& operator+=(lanes& a, const lanes& b) { return a = a + b; }
DIAGC_INLINE lanes& operator-=(lanes& a, const lanes& b) { return a = a - b; }

DIAGC_INLINE lanes scaled(const lanes& a, reals x) { return lanes::of(a.re * x); }
DIAGC_INLINE reals magnitude(const lanes& a) { return absolute(a.re); }

DIAGC_INLINE lanes gather(const double* numbers, const size_t* offsets) {
    auto at = [&](int i) { return numbers[offsets[i]]; };
#if DIAGC_LANES == 8
    return lanes::of(reals{at(0), at(1), at(2), at(3), at(4), at(5), at(6), at(7)});
#elif DIAGC_LANES == 4
    return lanes::of(reals{at(0), at(1), at(2), at(3)});
#elif DIAGC_LANES == 2
    return lanes::of(reals{at(0), at(1)});
#else
    return at(0);
#endif
}

DIAGC_INLINE void store_lane(const lanes& a, int i, double* number) { *number = lane(a.re, i); }

#endif
