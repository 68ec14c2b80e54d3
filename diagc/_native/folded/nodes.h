// Polynomials on the four nodes and five knots of a cell.
#ifndef DIAGC_NODES_H
#define DIAGC_NODES_H

#include "dense.h"
#include "functions.h"

// A weighted sum of GROUPS x 5 rows of `count` numbers, into every `stride`th double of out. The
// rows of a group follow each other, and the groups are `spacing` apart.
template <int GROUPS>
DIAGC_INLINE void blend(int count, const double* weights, const double* rows, size_t spacing,
                        double* out, size_t stride) {
    int i = 0;
    for (; i + 4 <= count; i += 4) {
        quad sums[GROUPS] = {};
#pragma GCC unroll 5
        for (int k = 0; k < 5; k++)
#pragma GCC unroll 4
            for (int group = 0; group < GROUPS; group++)
                sums[group] +=
                    weights[5 * group + k] * *(const quad*)(rows + group * spacing + k * count + i);
#pragma GCC unroll 4
        for (int group = 1; group < GROUPS; group++) sums[0] += sums[group];
#pragma GCC unroll 4
        for (int j = 0; j < 4; j++) out[(i + j) * stride] = sums[0][j];
    }
    for (; i < count; i++) {
        double sum = 0;
        for (int k = 0; k < 5 * GROUPS; k++)
            sum += weights[k] * rows[k / 5 * spacing + k % 5 * count + i];
        out[i * stride] = sum;
    }
}

#define blend_knots blend<1>
#define blend_nodes_and_knots blend<4>

// The same for four rows that are `spacing` apart.
DIAGC_INLINE void blend_nodes(int count, const double* weights, const double* rows, size_t spacing,
                              double* out) {
    const double a = weights[0], b = weights[1], c = weights[2], d = weights[3];
    const double *second = rows + spacing, *third = second + spacing, *fourth = third + spacing;
    int i = 0;
    for (; i + 4 <= count; i += 4)
        *(quad*)(out + i) = (a * *(const quad*)(rows + i) + b * *(const quad*)(second + i)) +
                            (c * *(const quad*)(third + i) + d * *(const quad*)(fourth + i));
    for (; i < count; i++) out[i] = (a * rows[i] + b * second[i]) + (c * third[i] + d * fourth[i]);
}

// Entry j of lane i's quad goes to lane i of out[j].
DIAGC_INLINE void store_transposed(const quad* of_lane, reals* out) {
#if DIAGC_LANES >= 4
#pragma GCC unroll 2
    for (int i = 0; i < DIAGC_LANES; i += 4) {
        const __m256d a = of_lane[i], b = of_lane[i + 1], c = of_lane[i + 2], d = of_lane[i + 3];
        const __m256d even_ab = _mm256_unpacklo_pd(a, b), odd_ab = _mm256_unpackhi_pd(a, b);
        const __m256d even_cd = _mm256_unpacklo_pd(c, d), odd_cd = _mm256_unpackhi_pd(c, d);
        _mm256_storeu_pd((double*)out + i, _mm256_permute2f128_pd(even_ab, even_cd, 0x20));
        _mm256_storeu_pd((double*)(out + 1) + i, _mm256_permute2f128_pd(odd_ab, odd_cd, 0x20));
        _mm256_storeu_pd((double*)(out + 2) + i, _mm256_permute2f128_pd(even_ab, even_cd, 0x31));
        _mm256_storeu_pd((double*)(out + 3) + i, _mm256_permute2f128_pd(odd_ab, odd_cd, 0x31));
    }
#else
#pragma GCC unroll 4
    for (int j = 0; j < 4; j++) out[j] = reals{of_lane[0][j], of_lane[1][j]};
#endif
}

// QUADS x 4 entries of each lane's weighted sum of five rows, which lie `count` apart.
template <int QUADS>
DIAGC_INLINE void blend_by_lane(int count, const double (*weights)[DIAGC_LANES],
                                const double* table, const Offsets& offsets, reals* out) {
    quad sums[QUADS][DIAGC_LANES];
#pragma GCC unroll 8
    for (int i = 0; i < DIAGC_LANES; i++)
#pragma GCC unroll 5
        for (int k = 0; k < 5; k++)
#pragma GCC unroll 4
            for (int q = 0; q < QUADS; q++) {
                const quad term =
                    weights[k][i] * ((const quad*)(table + offsets.at[i] + k * count))[q];
                sums[q][i] = k ? sums[q][i] + term : term;
            }
#pragma GCC unroll 4
    for (int q = 0; q < QUADS; q++) store_transposed(sums[q], out + 4 * q);
}

// Each lane's value of a table [cell, knot, entry] at its own lag, which ends with `last_cell`.
// There are four entries or more. `powers` are those of the knots' polynomials.
DIAGC_INLINE void blend_knots_by_lane(int count, const double* powers, const double* table,
                                      reals lag, int last_cell, reals* out) {
    const reals cell = smaller(cell_of(lag), spread(last_cell)), u = 2 * (lag - cell) - 1;
    const Offsets offsets(cell * (5 * count));
    double weights[5][DIAGC_LANES];
#pragma GCC unroll 5
    for (int k = 0; k < 5; k++) {
        const double* c = powers + k;
        *(unaligned_reals*)weights[k] = c[0] + u * (c[5] + u * (c[10] + u * (c[15] + u * c[20])));
    }
    asm("" : "+m"(weights));  // broadcasting from memory is faster than from a register
    if (count == 16) return blend_by_lane<4>(16, weights, table, offsets, out);
    for (int done = 0; done < count; done += 4) {
        const int first = done + 4 <= count ? done : count - 4;
        blend_by_lane<1>(count, weights, table + first, offsets, out + first);
    }
}

// y += x m or y = x m, for `count` rows of four numbers and a 4 x 4 matrix. y may be x.
template <bool ADDS>
DIAGC_INLINE void times_four_by_four(size_t count, const double* x, const double* m, double* y) {
    const quad* rows = (const quad*)m;
    const quad first = rows[0], second = rows[1], third = rows[2], fourth = rows[3];
    for (; count; count--, x += 4, y += 4) {
        const quad sum = (x[0] * first + x[1] * second) + (x[2] * third + x[3] * fourth);
        *(quad*)y = ADDS ? *(quad*)y + sum : sum;
    }
}

#define add_times_four_by_four times_four_by_four<true>
#define set_times_four_by_four times_four_by_four<false>

// The polynomials whose coefficients of (2x - 1)^power are the rows of `powers`.
template <int COUNT> DIAGC_INLINE void polynomials(const double* powers, double x, double* out) {
    quad first_four = *(const quad*)(powers + (COUNT - 1) * COUNT);
    double last = powers[COUNT * COUNT - 1], u = 2 * x - 1;
#pragma GCC unroll 4
    for (int power = COUNT - 2; power >= 0; power--) {
        first_four = first_four * u + *(const quad*)(powers + power * COUNT);
        last = last * u + powers[power * COUNT + COUNT - 1];
    }
    *(quad*)out = first_four;
    if (COUNT == 5) out[4] = last;
}

#define node_polynomials polynomials<4>
#define knot_polynomials polynomials<5>

#endif
