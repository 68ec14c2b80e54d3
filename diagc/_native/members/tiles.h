// Applies sparse matrices to a tile of slots, with one slot in each vector lane.
#ifndef DIAGC_TILES_H
#define DIAGC_TILES_H

#include "generator.h"
#include "lines.h"

// The sums that A and S of the couplings that are not entrywise will act on.
DIAGC_INLINE double* clear_sums(const Generator* g, double* work) {
    if (g->others) memset(work, 0, sizeof(double) * 2 * g->others * TILE * g->size);
    return work;
}

// `vertex` is 0 for A and 1 for S, and `place` counts from the first slot of the tile.
DIAGC_INLINE double* sum_for(const Generator* g, double* sums, int coupling, int vertex, int place) {
    return sums + (size_t)((2 * (coupling - g->entrywise) + vertex) * TILE + place) * g->size;
}

typedef Loose<DIAGC_LANES>::type loose_reals;

DIAGC_INLINE void transpose(reals* r) {
#if DIAGC_LANES == 8
    reals a[8], b[8];
    DIAGC_UNROLLED for (int i = 0; i < 8; i += 2) {
        a[i] = _mm512_unpacklo_pd(r[i], r[i + 1]);
        a[i + 1] = _mm512_unpackhi_pd(r[i], r[i + 1]);
    }
    DIAGC_UNROLLED for (int i = 0; i < 4; i++) {
        int j = i / 2 * 4 + i % 2;
        b[j] = _mm512_shuffle_f64x2(a[j], a[j + 2], 0x88);
        b[j + 2] = _mm512_shuffle_f64x2(a[j], a[j + 2], 0xdd);
    }
    DIAGC_UNROLLED for (int i = 0; i < 4; i++) {
        r[i] = _mm512_shuffle_f64x2(b[i], b[i + 4], 0x88);
        r[i + 4] = _mm512_shuffle_f64x2(b[i], b[i + 4], 0xdd);
    }
#elif DIAGC_LANES == 4
    reals a[4] = {_mm256_unpacklo_pd(r[0], r[1]), _mm256_unpackhi_pd(r[0], r[1]),
                  _mm256_unpacklo_pd(r[2], r[3]), _mm256_unpackhi_pd(r[2], r[3])};
    DIAGC_UNROLLED for (int i = 0; i < 2; i++) {
        r[i] = _mm256_permute2f128_pd(a[i], a[i + 2], 0x20);
        r[i + 2] = _mm256_permute2f128_pd(a[i], a[i + 2], 0x31);
    }
#else
    reals first = {r[0][0], r[1][0]};
    r[1] = reals{r[0][1], r[1][1]};
    r[0] = first;
#endif
}

// Turns VECTORS * lanes slots into VECTORS vectors for each coordinate.
template <int VECTORS>
DIAGC_INLINE void across_lanes(const Generator* g, const double* slots, loose_reals* turned) {
    const size_t size = g->size;
    for (int v = 0; v < VECTORS; v++, slots += DIAGC_LANES * size)
        for (int j = 0; j < g->coordinates; j += DIAGC_LANES) {
            reals r[DIAGC_LANES];
            DIAGC_UNROLLED for (int i = 0; i < DIAGC_LANES; i++) r[i] = *(loose_reals*)(slots + i * size + j);
            transpose(r);
            DIAGC_UNROLLED for (int i = 0; i < DIAGC_LANES; i++) turned[(j + i) * VECTORS + v] = r[i];
        }
}

template <int VECTORS>
DIAGC_INLINE void add_row(const Generator* g, const loose_reals* turned, int row, reals* sum) {
    const int* columns = g->columns;
    const double* values = g->values;
    for (int k = g->row_starts[row], end = g->row_starts[row + 1]; k < end; k++) {
        const loose_reals* x = turned + (size_t)columns[k] * VECTORS;
        DIAGC_UNROLLED for (int v = 0; v < VECTORS; v++) sum[v] += values[k] * x[v];
    }
}

// Sets or adds to `height` cells the product of a matrix, given by columns, with `width` cells.
template <int VECTORS>
DIAGC_INLINE void multiply(const double* matrix, int height, int width, const loose_reals* x, bool adds, loose_reals* y) {
    constexpr int ROWS = DIAGC_LANES == 8 ? 8 : 4;  // whose sums the registers hold
    for (int top = 0; top < height; top += ROWS, y += ROWS * VECTORS) {
        reals sums[ROWS * VECTORS];
        _Pragma("GCC unroll 16") for (int i = 0; i < ROWS * VECTORS; i++) sums[i] = adds ? (reals)y[i] : reals{};
        for (int k = 0; k < width; k++)
            _Pragma("GCC unroll 16") for (int i = 0; i < ROWS * VECTORS; i++)
                sums[i] += matrix[k * height + top + i / VECTORS] * x[k * VECTORS + i % VECTORS];
        _Pragma("GCC unroll 16") for (int i = 0; i < ROWS * VECTORS; i++) y[i] = sums[i];
    }
}

// Takes the products one column at a time. Each has its real part first, filled up to 8 rows.
template <int VECTORS> __attribute__((noinline)) static void take_products(const Generator* g, loose_reals* cells) {
    const int levels = g->levels, height = (levels + 7) / 8 * 8;
    loose_reals* column = cells + (size_t)g->cells * VECTORS;
    const double* matrix = g->operators;
    for (const int* step = g->steps; step < g->steps + 4 * g->products; step += 4) {
        const int parts = step[2] ? 2 : 1;  // that the operator takes at once
        for (int part = 0; part < 2 * levels; part += parts) {
            for (int k = 0; k < parts * levels; k++) {
                reals sum[VECTORS] = {};
                add_row<VECTORS>(g, cells, step[0] + part * levels + k, sum);
                DIAGC_UNROLLED for (int v = 0; v < VECTORS; v++) column[k * VECTORS + v] = sum[v];
            }
            loose_reals* result = cells + (size_t)(step[1] + part * height) * VECTORS;
            multiply<VECTORS>(matrix, parts * height, parts * levels, column, step[3], result);
        }
        matrix += parts * parts * height * levels;
    }
}

template <int VECTORS>
DIAGC_INLINE void add_rows(const Generator* g, const loose_reals* turned, double* out) {
    const size_t size = g->size;
    for (int j = 0; j < g->coordinates; j += DIAGC_LANES) {
        reals rows[VECTORS][DIAGC_LANES];
        for (int i = 0; i < DIAGC_LANES; i++) {
            reals sum[VECTORS] = {};
            add_row<VECTORS>(g, turned, j + i, sum);
            DIAGC_UNROLLED for (int v = 0; v < VECTORS; v++) rows[v][i] = sum[v];
        }
        for (int v = 0; v < VECTORS; v++) {
            reals r[DIAGC_LANES];
            DIAGC_UNROLLED for (int i = 0; i < DIAGC_LANES; i++) r[i] = rows[v][i];
            transpose(r);
            DIAGC_UNROLLED for (int i = 0; i < DIAGC_LANES; i++)
                *(loose_reals*)(out + (v * DIAGC_LANES + i) * size + j) += r[i];
        }
    }
}

template <int VECTORS>
DIAGC_INLINE void add_part(const Generator* g, const double* own, double* sums, int place, double* out) {
    const size_t size = g->size, offset = place * size;
    loose_reals* turned = (loose_reals*)(sums + 2 * g->others * TILE * size);
    for (int input = 0; input <= 2 * g->others; input++) {
        const double* slots = input ? sums + (input - 1) * TILE * size : own;
        across_lanes<VECTORS>(g, slots + offset, turned + input * size * VECTORS);
    }
    if constexpr (VECTORS <= 2)
        if (g->products) take_products<VECTORS>(g, turned);
    add_rows<VECTORS>(g, turned, out + offset);
}

// Adds L times the tile's own slots, and A and S times their sums, to `out`.
static inline void add_matrices(const Generator* g, const double* own, double* sums, int count, double* out) {
    int place = 0;
    if (g->products)
        for (; place + 2 * DIAGC_LANES <= count; place += 2 * DIAGC_LANES) add_part<2>(g, own, sums, place, out);
    for (; place + 4 * DIAGC_LANES <= count; place += 4 * DIAGC_LANES) add_part<4>(g, own, sums, place, out);
    for (; place < count; place += DIAGC_LANES) add_part<1>(g, own, sums, place, out);
}

#endif
