// Scrambled Sobol points, and the functions of whole vectors that turn them into times and arcs.
#ifndef DIAGC_DRAWS_H
#define DIAGC_DRAWS_H

#include "functions.h"

// SplitMix64's finaliser.
DIAGC_INLINE uint64_t mixed(uint64_t key, uint64_t number) {
    uint64_t x = key + 0x9e3779b97f4a7c15 * (number + 1);
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
    x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
    return x ^ (x >> 31);
}

typedef uint32_t half_words __attribute__((vector_size(4 * DIAGC_LANES)));

template <typename T> DIAGC_INLINE T reversed_bits(T x) {
    x = (x >> 1 & 0x55555555) | (x & 0x55555555) << 1;
    x = (x >> 2 & 0x33333333) | (x & 0x33333333) << 2;
    x = (x >> 4 & 0x0f0f0f0f) | (x & 0x0f0f0f0f) << 4;
    x = (x >> 8 & 0x00ff00ff) | (x & 0x00ff00ff) << 8;
    return x >> 16 | x << 16;
}

// One coordinate of a Sobol sequence, in Gray-code order. Each digit is flipped by a hash of the
// digits before it (Owen's scrambling), which makes every point uniform and keeps the strata.
struct Coordinate {
    static constexpr int RUN = DIAGC_LANES < 4 ? DIAGC_LANES : 4;

    uint32_t directions[32];  // with their bits reversed, as is `point`
    uint32_t point, index, hash[4];
    half_words run;  // what the points of a run add to its first, whose index is a multiple of RUN

    void start(const uint64_t* fractions_of_2_to_52, uint64_t key, uint32_t first, uint32_t count) {
        for (int bit = 0; bit < 32 && (first + count + DIAGC_LANES) >> bit; bit++)
            directions[bit] = reversed_bits(uint32_t(fractions_of_2_to_52[bit] >> 20));
        uint64_t words[2] = {mixed(key, 0), mixed(key, 1)};
        memcpy(hash, words, sizeof hash);
        point = point_at(first), index = first;
        for (int i = 0; i < DIAGC_LANES; i++) run[i] = point_at(i % RUN);
    }

    uint32_t point_at(uint32_t number) const {
        uint32_t sum = 0;
        for (uint32_t gray = number ^ number >> 1; gray; gray &= gray - 1)
            sum ^= directions[__builtin_ctz(gray)];
        return sum;
    }

    DIAGC_METHOD uint32_t next_run() {
        const uint32_t first = point;
        point ^= run[RUN - 1] ^ directions[__builtin_ctz(index += RUN)];
        return first;
    }

    // In (0, 1).
    DIAGC_METHOD reals next() {
#if DIAGC_LANES == 8
        const uint32_t a = next_run(), b = next_run();
        half_words x = run ^ half_words{a, a, a, a, b, b, b, b};
#else
        half_words x = run ^ next_run();
#endif
        x = (x + hash[0]) * (hash[1] | 1);
        x ^= x * (hash[2] & ~1u);
        x ^= x * (hash[3] & ~1u);
        return fraction_of(__builtin_convertvector(reversed_bits(x), words) << 20) + 0x1p-33;
    }
};

// C(lag) as a line in each bin. The bins are equal in the square root of the lag.
struct Bins {
    Offsets offsets;
    reals fraction;

    Bins() = default;
    DIAGC_METHOD Bins(reals lag, double scale) {
        reals position = square_root(larger(lag, reals{}) * scale), bin = cell_of(position);
        offsets = Offsets(4 * bin), fraction = position - bin;
    }
    DIAGC_METHOD lanes read(const double* lines) const {
        return interpolate(lines, offsets, fraction);
    }
};

#endif
