// Elementary functions and table look-ups on whole vectors, accurate to about 1e-11.
#ifndef DIAGC_FUNCTIONS_H
#define DIAGC_FUNCTIONS_H

#include "lanes.h"

constexpr uint64_t BITS_OF_ONE = 0x3ff0000000000000, MANTISSA = 0x000fffffffffffff;

// Adding it leaves the nearest integer in the low bits of the mantissa.
constexpr double ROUNDER = 0x1.8p52;
constexpr double LN2 = 0.6931471805599453;

DIAGC_INLINE reals nearest_integer(reals x) { return (x + ROUNDER) - ROUNDER; }

// The mantissa bits as a fraction in [0, 1).
DIAGC_INLINE reals fraction_of(words bits) { return from_bits((bits & MANTISSA) | BITS_OF_ONE) - 1; }

constexpr double inverse_factorial(int n) { return n ? inverse_factorial(n - 1) / n : 1; }

// The sum of x^i / (FIRST + STEP i)! over i < TERMS.
template <int FIRST, int STEP, int TERMS> DIAGC_INLINE reals taylor(reals x) {
    constexpr double leading = inverse_factorial(FIRST);
    if constexpr (TERMS == 1) return spread(leading);
    else return leading + x * taylor<FIRST + STEP, STEP, TERMS - 1>(x);
}

// exp(2 pi i turns)
DIAGC_INLINE lanes phase(reals turns) {
    reals half_angle = 3.141592653589793 * (turns - nearest_integer(turns));
    reals x = -half_angle * half_angle;
    return squared(lanes(taylor<0, 2, 9>(x), half_angle * taylor<1, 2, 8>(x)));
}

DIAGC_INLINE reals binary_logarithm(reals u) {
    // u = 2^exponent (1 + z) / (1 - z), with |z| < 0.172
    words biased = (bits_of(u * 1.4142135623730951) >> 52);
    reals exponent = from_bits(biased | bits_of(spread(ROUNDER))) - (ROUNDER + 1023);
    reals mantissa = from_bits(bits_of(u) + BITS_OF_ONE - (biased << 52));
    reals z = (mantissa - 1) / (mantissa + 1), zz = z * z;
    reals atanh = z * (1 + zz * (1. / 3 + zz * (1. / 5 + zz * (1. / 7 + zz * (1. / 9 + zz / 11)))));
    return exponent + (2 / LN2) * atanh;
}

DIAGC_INLINE reals two_to_the(reals power) {
    reals rest = taylor<0, 1, 10>(LN2 * (power - nearest_integer(power)));
    return from_bits(bits_of(rest) + (bits_of(power + ROUNDER) << 52));
}

// u^(1/n) for 0 < u <= 1.
DIAGC_INLINE reals root(reals u, int n) {
    if (n == 1) return u;
    if (n == 2) return square_root(u);
    return smaller(two_to_the(binary_logarithm(u) * (1. / n)), spread(1));
}

// Where each lane reads a table, counted in doubles.
struct Offsets {
    size_t at[DIAGC_LANES];

    Offsets() = default;
    DIAGC_METHOD Offsets(reals whole) : Offsets(bits_of(whole + ROUNDER) & (MANTISSA >> 1)) {}
    DIAGC_METHOD Offsets(words w) {
        memcpy(at, &w, sizeof at);
        // Reading them back from memory is faster than extracting each from the vector.
        asm("" : "+m"(at));
    }
};

// The cell that holds x >= 0 on a grid of unit steps. Where x is whole, either neighbour serves.
DIAGC_INLINE reals cell_of(reals x) { return larger(nearest_integer(x - 0.5), reals{}); }

DIAGC_INLINE lanes read(const double* table, const Offsets& offsets) {
    return gather(table, offsets.at);
}

// value + fraction * slope, from a table of complex (value, slope).
DIAGC_INLINE lanes interpolate(const double* table, const Offsets& offsets, reals fraction) {
#if DIAGC_LANES == 8
    auto two = [&](int i) {
        __m512d low = _mm512_castpd256_pd512(_mm256_loadu_pd(table + offsets.at[i]));
        return _mm512_insertf64x4(low, _mm256_loadu_pd(table + offsets.at[i + 2]), 1);
    };
    auto line = [&](reals low, reals high) {
        return _mm512_shuffle_f64x2(low, high, 0x88) + fraction * _mm512_shuffle_f64x2(low, high, 0xdd);
    };
    reals a = two(0), b = two(1), c = two(4), d = two(5);
    return {line(_mm512_unpacklo_pd(a, b), _mm512_unpacklo_pd(c, d)),
            line(_mm512_unpackhi_pd(a, b), _mm512_unpackhi_pd(c, d))};
#else
    return read(table, offsets) + scaled(read(table + 2, offsets), fraction);
#endif
}

// The layout of diagc.baths._tabulate: the leading bits of y = 1 + span |t| name the bin.
struct CorrelationTable {
    const double* lines;
    double span, largest_y;
    int bits;

    // C(t) for either sign of t, from the table that starts at `start`.
    DIAGC_METHOD lanes operator()(reals t, const Offsets& start) const {
        words y = bits_of(smaller(1 + span * absolute(t), spread(largest_y))), first;
        memcpy(&first, start.at, sizeof first);
        Offsets offsets(first + (((y - BITS_OF_ONE) >> (52 - bits)) << 2));
        lanes value = interpolate(lines, offsets, fraction_of(y << bits));
        return {value.re, from_bits(bits_of(value.im) ^ (bits_of(t) & (1ull << 63)))};
    }
};

// One coordinate, in (0, 1), of consecutive Sobol points: those of `points`, digitally shifted.
DIAGC_INLINE reals shifted_coordinate(const uint64_t* points, uint64_t shift) {
    words bits;
    memcpy(&bits, points, sizeof bits);
    return fraction_of(bits ^ shift) + 0x1p-53;
}

DIAGC_INLINE reals lane_numbers() {
    reals numbers;
    for (int i = 0; i < DIAGC_LANES; i++) numbers[i] = i;
    return numbers;
}

#endif
