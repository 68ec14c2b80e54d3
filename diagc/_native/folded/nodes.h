// Polynomials on the four nodes and five knots of a cell.
#ifndef DIAGC_NODES_H
#define DIAGC_NODES_H

#include "dense.h"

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

// y += x m, for `count` rows of four numbers and a 4 x 4 matrix.
DIAGC_INLINE void add_times_four_by_four(size_t count, const double* x, const double* m,
                                         double* y) {
    const quad* rows = (const quad*)m;
    const quad first = rows[0], second = rows[1], third = rows[2], fourth = rows[3];
    for (; count; count--, x += 4, y += 4)
        *(quad*)y += (x[0] * first + x[1] * second) + (x[2] * third + x[3] * fourth);
}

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
