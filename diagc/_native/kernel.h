// What a kernel takes and works with.
#ifndef DIAGC_KERNEL_H
#define DIAGC_KERNEL_H

#include <stdlib.h>

#include "lanes.h"

DIAGC_INLINE size_t bit(int j) { return (size_t)1 << j; }
DIAGC_INLINE int lowest_bit(size_t set) { return __builtin_ctzll(set); }
DIAGC_INLINE bool has_odd_size(size_t set) { return __builtin_parityll(set); }

// Where B(j, k), j < k, lies in a packed triangle. It does not depend on the order.
DIAGC_INLINE int pair_index(int j, int k) { return k * (k - 1) / 2 + j; }

struct Weights {
    const lanes* triangle;
    int order;

    Weights() = default;
    DIAGC_METHOD Weights(const lanes* triangle, int order) : triangle(triangle), order(order) {}
    DIAGC_METHOD const lanes& operator()(int j, int k) const { return triangle[pair_index(j, k)]; }
};

// One number for each of the points 2j and 2j + 1.
struct couple {
    lanes even, odd;
};

struct couple_product {
    const couple& weights;
    const lanes& factor;
};

DIAGC_INLINE couple_product operator*(const couple& weights, const lanes& factor) {
    return {weights, factor};
}

#if DIAGC_LANES == 1 && defined(__AVX2__) && !defined(DIAGC_REAL)
// With a single complex matrix, the four doubles of a couple fill a vector instead.
struct couple_sum {
    __m256d by_re, by_im;

    couple_sum() = default;
    DIAGC_METHOD couple_sum(const couple_product& p)
        : by_re(load(p.weights) * p.factor.re), by_im(load(p.weights) * p.factor.im) {}

    DIAGC_METHOD void operator+=(const couple_product& p) {
        by_re += load(p.weights) * p.factor.re;
        by_im += load(p.weights) * p.factor.im;
    }

    DIAGC_METHOD couple value() const {
        couple total;
        _mm256_storeu_pd(&total.even.re, _mm256_addsub_pd(by_re, _mm256_permute_pd(by_im, 5)));
        return total;
    }

    DIAGC_INLINE __m256d load(const couple& x) { return _mm256_loadu_pd(&x.even.re); }
};
#else
struct couple_sum {
    lanes even, odd;

    couple_sum() = default;
    DIAGC_METHOD couple_sum(const couple_product& p)
        : even(p.weights.even * p.factor), odd(p.weights.odd * p.factor) {}

    DIAGC_METHOD void operator+=(const couple_product& p) {
        even += p.weights.even * p.factor;
        odd += p.weights.odd * p.factor;
    }

    DIAGC_METHOD couple value() const { return {even, odd}; }
};
#endif

// Scratch memory, handed out from the front of a block that the caller owns.
struct Workspace {
    lanes* unused;
    reals term_size;  // inclusion-exclusion leaves the sum of |term| here
    int threads;      // the most that the kernel may use

    // Which linked sum is wanted, from the kernels that serve more than one.
    int after_split;  // how many points lie from the split on
    bool is_signed;
    lanes* gradient;  // where the kernels that give derivatives leave them, as a packed triangle

    Workspace() = default;
    DIAGC_METHOD Workspace(lanes* memory, int threads = 1)
        : unused(memory), term_size(), threads(threads), after_split(1), is_signed(), gradient() {}
    DIAGC_METHOD lanes* numbers(size_t count) { return (unused += count) - count; }
    DIAGC_METHOD couple* couples(size_t count) { return (couple*)numbers(2 * count); }
    DIAGC_METHOD couple_sum* couple_sums(size_t count) {
        return (couple_sum*)numbers(sizeof(couple_sum) / sizeof(lanes) * count);
    }
};

// Aligned for any vector; release it with free(). NULL if there is no memory.
DIAGC_INLINE lanes* allocate_lanes(size_t count) {
    void* memory;
    return posix_memalign(&memory, 64, count * sizeof(lanes)) == 0 ? (lanes*)memory : NULL;
}

#endif
