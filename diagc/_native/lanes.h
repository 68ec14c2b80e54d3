// Numbers that hold one sample in each vector lane, so that Cython code stays plain arithmetic.
//
// Every module is compiled once per instruction set, with DIAGC_LANES set to the vector width.
#ifndef DIAGC_LANES_H
#define DIAGC_LANES_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>
#ifdef __AVX2__
#include <immintrin.h>
#endif

// Vectors stay in registers only if small functions really are inlined. The build marks each
// `cdef inline` function so too, but not Cython's own helpers, some of which are recursive.
#define DIAGC_METHOD inline __attribute__((always_inline))
#define DIAGC_INLINE static DIAGC_METHOD

#if DIAGC_LANES == 1
typedef double reals;
#else
typedef double reals __attribute__((vector_size(8 * DIAGC_LANES)));
#endif
typedef uint64_t words __attribute__((vector_size(8 * DIAGC_LANES)));

DIAGC_INLINE reals spread(double x) { return x - reals{}; }
DIAGC_INLINE double lane(const reals& x, int i) { return ((const double*)&x)[i]; }

DIAGC_INLINE words bits_of(reals x) { words w; memcpy(&w, &x, sizeof w); return w; }
DIAGC_INLINE reals from_bits(words w) { reals x; memcpy(&x, &w, sizeof x); return x; }

#if DIAGC_LANES == 1
DIAGC_INLINE reals absolute(reals x) { return __builtin_fabs(x); }
#else
DIAGC_INLINE reals absolute(reals x) { return from_bits(bits_of(x) & (~0ull >> 1)); }
#endif
DIAGC_INLINE reals larger(reals a, reals b) { return a > b ? a : b; }
DIAGC_INLINE reals smaller(reals a, reals b) { return a < b ? a : b; }
DIAGC_INLINE reals where_less(reals a, reals b, reals yes, reals no) { return a < b ? yes : no; }

DIAGC_INLINE reals square_root(reals x) {
#if DIAGC_LANES == 8
    return _mm512_sqrt_pd(x);
#elif DIAGC_LANES == 4
    return _mm256_sqrt_pd(x);
#elif DIAGC_LANES == 2
    return reals{__builtin_sqrt(x[0]), __builtin_sqrt(x[1])};
#else
    return __builtin_sqrt(x);
#endif
}

DIAGC_INLINE double sum_lanes(const reals& x) {
    double total = 0;
    for (int i = 0; i < DIAGC_LANES; i++) total += lane(x, i);
    return total;
}

#ifndef DIAGC_REAL  // real.h has its own numbers
constexpr int DOUBLES_PER_NUMBER = 2;

// One complex number per lane, real and imaginary parts apart.
struct lanes {
    reals re, im;

    lanes() = default;
    DIAGC_METHOD lanes(double x) : re(spread(x)), im() {}
    DIAGC_METHOD lanes(reals re, reals im) : re(re), im(im) {}
};

// A product is evaluated only where it is used, so that x + a * b is four fused multiply-adds.
struct product {
    lanes a, b;

    DIAGC_METHOD operator lanes() const {
        return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
    }
};

DIAGC_INLINE product operator*(const lanes& a, const lanes& b) { return {a, b}; }
DIAGC_INLINE lanes operator+(const lanes& a, const lanes& b) { return {a.re + b.re, a.im + b.im}; }
DIAGC_INLINE lanes operator-(const lanes& a, const lanes& b) { return {a.re - b.re, a.im - b.im}; }
DIAGC_INLINE lanes operator-(const lanes& a) { return {-a.re, -a.im}; }
DIAGC_INLINE lanes operator/(const lanes& a, double x) { return {a.re / x, a.im / x}; }

DIAGC_INLINE lanes operator+(const lanes& x, const product& p) {
    return {x.re + p.a.re * p.b.re - p.a.im * p.b.im, x.im + p.a.re * p.b.im + p.a.im * p.b.re};
}

DIAGC_INLINE lanes operator-(const lanes& x, const product& p) {
    return {x.re - p.a.re * p.b.re + p.a.im * p.b.im, x.im - p.a.re * p.b.im - p.a.im * p.b.re};
}

template <typename T> DIAGC_INLINE lanes& operator+=(lanes& x, const T& y) { return x = x + y; }
template <typename T> DIAGC_INLINE lanes& operator-=(lanes& x, const T& y) { return x = x - y; }

DIAGC_INLINE lanes squared(const lanes& a) {
    return {a.re * a.re - a.im * a.im, (a.re + a.re) * a.im};
}

DIAGC_INLINE lanes scaled(const lanes& a, reals x) { return {a.re * x, a.im * x}; }
DIAGC_INLINE lanes conjugate(const lanes& a) { return {a.re, -a.im}; }

// Within a factor sqrt(2) of the modulus, which is close enough for bounds and much cheaper.
DIAGC_INLINE reals magnitude(const lanes& a) { return absolute(a.re) + absolute(a.im); }

// Lane i gets the complex number at numbers + offsets[i], counted in doubles.
DIAGC_INLINE lanes gather(const double* numbers, const size_t* offsets) {
#if DIAGC_LANES >= 4
    auto two = [&](int i) {
        // GCC has _mm256_loadu2_m128d for this only from version 10.
        __m256d low = _mm256_castpd128_pd256(_mm_loadu_pd(numbers + offsets[i]));
        return _mm256_insertf128_pd(low, _mm_loadu_pd(numbers + offsets[i + 2]), 1);
    };
#endif
#if DIAGC_LANES == 8
    reals even = _mm512_insertf64x4(_mm512_castpd256_pd512(two(0)), two(4), 1);
    reals odd = _mm512_insertf64x4(_mm512_castpd256_pd512(two(1)), two(5), 1);
    return {_mm512_unpacklo_pd(even, odd), _mm512_unpackhi_pd(even, odd)};
#elif DIAGC_LANES == 4
    return {_mm256_unpacklo_pd(two(0), two(1)), _mm256_unpackhi_pd(two(0), two(1))};
#elif DIAGC_LANES == 2
    const double *first = numbers + offsets[0], *second = numbers + offsets[1];
    return {reals{first[0], second[0]}, reals{first[1], second[1]}};
#else
    return {numbers[offsets[0]], numbers[offsets[0] + 1]};
#endif
}

DIAGC_INLINE void store_lane(const lanes& a, int i, double* number) {
    number[0] = lane(a.re, i);
    number[1] = lane(a.im, i);
}
#endif

#endif
