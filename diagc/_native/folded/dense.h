// Small dense linear algebra. Its rounding never depends on threads, as that of a BLAS may.
#ifndef DIAGC_DENSE_H
#define DIAGC_DENSE_H

#include <math.h>

#include "sweep.h"

// One number for each of the four nodes of a cell of time.
typedef double quad __attribute__((vector_size(32), aligned(8)));
typedef double unaligned_reals __attribute__((vector_size(8 * DIAGC_LANES), aligned(8)));

// Row-major, with rows `stride` doubles apart.
struct Matrix {
    double* at;
    size_t stride;

    Matrix() = default;
    DIAGC_METHOD Matrix(const double* at, size_t stride) : at((double*)at), stride(stride) {}
    DIAGC_METHOD Matrix from(size_t row, size_t column) const { return {at + row * stride + column, stride}; }
};

// How many doubles a tile's column holds, and as what.
template <int WIDTH> struct Column { typedef unaligned_reals type; };
template <> struct Column<4> { typedef quad type; };
template <> struct Column<1> { typedef double type; };

template <int SIGN, int ROWS, int COLUMNS, int WIDTH>
DIAGC_INLINE void add_tile(Matrix a, Matrix b, Matrix c, int inner) {
    typedef typename Column<WIDTH>::type V;
    V sums[ROWS][COLUMNS] = {};
    for (int k = 0; k < inner; k++)
#pragma GCC unroll 4
        for (int i = 0; i < ROWS; i++)
#pragma GCC unroll 2
            for (int j = 0; j < COLUMNS; j++) sums[i][j] += *a.from(i, k).at * ((V*)b.from(k, 0).at)[j];
#pragma GCC unroll 4
    for (int i = 0; i < ROWS; i++)
#pragma GCC unroll 2
        for (int j = 0; j < COLUMNS; j++) ((V*)c.from(i, 0).at)[j] += double(SIGN) * sums[i][j];
}

// As many columns as whole tiles cover, from `done` on.
template <int SIGN, int COLUMNS, int WIDTH>
DIAGC_INLINE void add_panels(int rows, int inner, int columns, Matrix a, Matrix b, Matrix c, int& done) {
    for (; done + COLUMNS * WIDTH <= columns; done += COLUMNS * WIDTH) {
        int i = 0;
        for (; i + 4 <= rows; i += 4)
            add_tile<SIGN, 4, COLUMNS, WIDTH>(a.from(i, 0), b.from(0, done), c.from(i, done), inner);
        for (; i < rows; i++)
            add_tile<SIGN, 1, COLUMNS, WIDTH>(a.from(i, 0), b.from(0, done), c.from(i, done), inner);
    }
}

// c += SIGN a b
template <int SIGN>
static DIAGC_CALLED void accumulate(int rows, int inner, int columns, Matrix a, Matrix b, Matrix c) {
    constexpr int IN_CACHE = 192;
    for (int first = 0; first < inner; first += IN_CACHE) {
        int length = inner - first < IN_CACHE ? inner - first : IN_CACHE, done = 0;
        Matrix left = a.from(0, first), right = b.from(first, 0);
        add_panels<SIGN, 2, DIAGC_LANES>(rows, length, columns, left, right, c, done);
        add_panels<SIGN, 1, 4>(rows, length, columns, left, right, c, done);
        add_panels<SIGN, 1, 1>(rows, length, columns, left, right, c, done);
    }
}

DIAGC_INLINE void add_product(int rows, int inner, int columns, Matrix a, Matrix b, Matrix c) {
    accumulate<1>(rows, inner, columns, a, b, c);
}

// For contiguous matrices.
DIAGC_INLINE void set_product(int rows, int inner, int columns, const double* a, const double* b, double* c) {
    memset(c, 0, sizeof(double) * rows * columns);
    accumulate<1>(rows, inner, columns, Matrix(a, inner), Matrix(b, columns), Matrix(c, columns));
}

template <int ROWS, int COLUMNS, int B_NODES>
DIAGC_INLINE void add_tile_by_node(Matrix a, Matrix b, Matrix c, int inner) {
    typedef typename Column<B_NODES>::type B;
    quad sums[ROWS][COLUMNS] = {};
    for (int k = 0; k < inner; k++)
#pragma GCC unroll 2
        for (int i = 0; i < ROWS; i++)
#pragma GCC unroll 4
            for (int j = 0; j < COLUMNS; j++) sums[i][j] += *(quad*)a.from(i, 4 * k).at * *(B*)b.from(k, 4 * j).at;
#pragma GCC unroll 2
    for (int i = 0; i < ROWS; i++)
#pragma GCC unroll 4
        for (int j = 0; j < COLUMNS; j++) *(quad*)c.from(i, 4 * j).at += sums[i][j];
}

// c += a b for each node. The entries are quads; of those in b, B_NODES doubles count.
template <int B_NODES>
static DIAGC_CALLED void accumulate_by_node(int rows, int inner, int columns, Matrix a, Matrix b, Matrix c) {
    for (int i = 0; i < rows; i += 2)
        for (int j = 0; j < columns;) {
            Matrix left = a.from(i, 0), right = b.from(0, 4 * j), sum = c.from(i, 4 * j);
            bool two = i + 2 <= rows, four = j + 4 <= columns;
            if (two && four) add_tile_by_node<2, 4, B_NODES>(left, right, sum, inner);
            else if (two) add_tile_by_node<2, 1, B_NODES>(left, right, sum, inner);
            else if (four) add_tile_by_node<1, 4, B_NODES>(left, right, sum, inner);
            else add_tile_by_node<1, 1, B_NODES>(left, right, sum, inner);
            j += four ? 4 : 1;
        }
}

#define add_product_by_node accumulate_by_node<4>
#define add_product_with_one_node accumulate_by_node<1>

// y += factor x
DIAGC_INLINE void add_multiple(size_t count, double factor, const double* x, double* y) {
    size_t i = 0;
    for (; i + 4 <= count; i += 4) *(quad*)(y + i) += factor * *(const quad*)(x + i);
    for (; i < count; i++) y[i] += factor * x[i];
}

DIAGC_INLINE double dot(int count, const double* x, const double* y) {
    quad sums = {};
    int i = 0;
    for (; i + 4 <= count; i += 4) sums += *(const quad*)(x + i) * *(const quad*)(y + i);
    double sum = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    for (; i < count; i++) sum += x[i] * y[i];
    return sum;
}

// A weighted sum of GROUPS x 5 rows of `count` numbers, into every `stride`th double of out. The rows
// of a group follow each other, and the groups are `spacing` apart.
template <int GROUPS>
DIAGC_INLINE void blend(int count, const double* weights, const double* rows, size_t spacing, double* out, size_t stride) {
    int i = 0;
    for (; i + 4 <= count; i += 4) {
        quad sums[GROUPS] = {};
#pragma GCC unroll 5
        for (int k = 0; k < 5; k++)
#pragma GCC unroll 4
            for (int group = 0; group < GROUPS; group++)
                sums[group] += weights[5 * group + k] * *(const quad*)(rows + group * spacing + k * count + i);
#pragma GCC unroll 4
        for (int group = 1; group < GROUPS; group++) sums[0] += sums[group];
#pragma GCC unroll 4
        for (int j = 0; j < 4; j++) out[(i + j) * stride] = sums[0][j];
    }
    for (; i < count; i++) {
        double sum = 0;
        for (int k = 0; k < 5 * GROUPS; k++) sum += weights[k] * rows[k / 5 * spacing + k % 5 * count + i];
        out[i * stride] = sum;
    }
}

#define blend_knots blend<1>
#define blend_nodes_and_knots blend<4>

// y += x m, for `count` rows of four numbers and a 4 x 4 matrix.
DIAGC_INLINE void add_times_four_by_four(size_t count, const double* x, const double* m, double* y) {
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

// LU in place, with row i swapped for row pivots[i]. The diagonal holds the pivots' inverses.
// Returns the smallest pivot's size.
static DIAGC_CALLED double factorise(int n, double* entries, int* pivots) {
    constexpr int PANEL = 16;
    Matrix a(entries, n);
    double smallest = INFINITY;
    for (int first = 0; first < n; first += PANEL) {
        int end = first + PANEL < n ? first + PANEL : n;
        for (int k = first; k < end; k++) {
            int best = k;
            for (int i = k + 1; i < n; i++)
                if (fabs(*a.from(i, k).at) > fabs(*a.from(best, k).at)) best = i;
            pivots[k] = best;
            double *row = a.from(k, 0).at, *other = a.from(best, 0).at;
            for (int j = 0; best != k && j < n; j++) {
                double kept = row[j];
                row[j] = other[j], other[j] = kept;
            }
            if (!(fabs(row[k]) >= smallest)) smallest = fabs(row[k]);
            row[k] = 1 / row[k];
            for (int i = k + 1; i < n; i++) {
                double* below = a.from(i, k).at;
                add_multiple(end - k - 1, -(*below *= row[k]), row + k + 1, below + 1);
            }
        }
        for (int i = first + 1; i < end && end < n; i++)
            accumulate<-1>(1, i - first, n - end, a.from(i, first), a.from(first, end), a.from(i, end));
        accumulate<-1>(n - end, end - first, n - end, a.from(end, first), a.from(first, end), a.from(end, end));
    }
    return smallest;
}

// Overwrites the columns of x with the solutions.
static DIAGC_CALLED void solve(int n, int columns, const double* factors, const int* pivots, double* x) {
    Matrix a(factors, n), b(x, columns);
    for (int i = 0; i < n; i++)
        for (int j = 0; pivots[i] != i && j < columns; j++) {
            double kept = *b.from(i, j).at;
            *b.from(i, j).at = *b.from(pivots[i], j).at, *b.from(pivots[i], j).at = kept;
        }
    if (columns == 1) {
        for (int i = 1; i < n; i++) x[i] -= dot(i, a.from(i, 0).at, x);
        for (int i = n - 1; i >= 0; i--)
            x[i] = (x[i] - dot(n - i - 1, a.from(i, i + 1).at, x + i + 1)) * *a.from(i, i).at;
        return;
    }
    // Only the march has several columns, and its n is a multiple of four.
    for (int first = 0; first < n; first += 4) {
        accumulate<-1>(4, first, columns, a.from(first, 0), b, b.from(first, 0));
        for (int i = first + 1; i < first + 4; i++)
            for (int k = first; k < i; k++) add_multiple(columns, -*a.from(i, k).at, b.from(k, 0).at, b.from(i, 0).at);
    }
    for (int end = n; end > 0; end -= 4) {
        accumulate<-1>(4, n - end, columns, a.from(end - 4, end), b.from(end, 0), b.from(end - 4, 0));
        for (int i = end - 1; i >= end - 4; i--) {
            for (int k = i + 1; k < end; k++) add_multiple(columns, -*a.from(i, k).at, b.from(k, 0).at, b.from(i, 0).at);
            for (int j = 0; j < columns; j++) *b.from(i, j).at *= *a.from(i, i).at;
        }
    }
}

#endif
