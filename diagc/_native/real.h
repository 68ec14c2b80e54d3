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
DIAGC_INLINE lanes& operator+=(lanes& a, const lanes& b) { return a = a + b; }
DIAGC_INLINE lanes& operator-=(lanes& a, const lanes& b) { return a = a - b; }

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

#include "kernel.h"

// Arrivals are the walks to the even and the odd point of one couple, of a set without couple 0
// and of that set with it. They go on by way of the mate, to both points of another couple:
//
//   arrivals.along(weights) = weights[0] * odd + weights[1] * even, for each of the two sets
struct Arrivals;

struct Departure {
    const couple* weights;
    const Arrivals& from;
};

#if DIAGC_LANES == 1 && defined(__AVX2__)
// With a single matrix, the four weights between two couples fill a vector.
struct Arrivals {
    __m256d without, within;

    Arrivals() = default;
    DIAGC_METHOD Arrivals(lanes even, lanes odd, lanes even_in, lanes odd_in)
        : without{odd.re, odd.re, even.re, even.re},
          within{odd_in.re, odd_in.re, even_in.re, even_in.re} {}

    DIAGC_METHOD Departure along(const couple* weights) const { return {weights, *this}; }
};

struct Departures {
    __m256d without_terms, within_terms;

    Departures() = default;
    DIAGC_METHOD Departures(const Departure& d)
        : without_terms(load(d.weights) * d.from.without),
          within_terms(load(d.weights) * d.from.within) {}

    DIAGC_METHOD void operator+=(const Departure& d) {
        without_terms += load(d.weights) * d.from.without;
        within_terms += load(d.weights) * d.from.within;
    }

    DIAGC_METHOD couple without() const { return sum_halves(without_terms); }
    DIAGC_METHOD couple within() const { return sum_halves(within_terms); }

    DIAGC_INLINE __m256d load(const couple* two) { return _mm256_loadu_pd(&two->even.re); }

    DIAGC_INLINE couple sum_halves(__m256d x) {
        couple total;
        _mm_storeu_pd(&total.even.re, _mm256_castpd256_pd128(x) + _mm256_extractf128_pd(x, 1));
        return total;
    }
};
#else
struct Arrivals {
    lanes even, odd, even_in, odd_in;

    Arrivals() = default;
    DIAGC_METHOD Arrivals(lanes even, lanes odd, lanes even_in, lanes odd_in)
        : even(even), odd(odd), even_in(even_in), odd_in(odd_in) {}

    DIAGC_METHOD Departure along(const couple* weights) const { return {weights, *this}; }
};

struct Departures {
    couple sum, sum_in;

    Departures() = default;
    DIAGC_METHOD Departures(const Departure& d)
        : sum(plus(times(d.weights[0], d.from.odd), d.weights[1], d.from.even)),
          sum_in(plus(times(d.weights[0], d.from.odd_in), d.weights[1], d.from.even_in)) {}

    DIAGC_METHOD void operator+=(const Departure& d) {
        sum = plus(plus(sum, d.weights[0], d.from.odd), d.weights[1], d.from.even);
        sum_in = plus(plus(sum_in, d.weights[0], d.from.odd_in), d.weights[1], d.from.even_in);
    }

    DIAGC_METHOD couple without() const { return sum; }
    DIAGC_METHOD couple within() const { return sum_in; }

    DIAGC_INLINE couple times(const couple& w, const lanes& x) { return {w.even * x, w.odd * x}; }

    DIAGC_INLINE couple plus(const couple& total, const couple& w, const lanes& x) {
        return {total.even + w.even * x, total.odd + w.odd * x};
    }
};
#endif

#endif
