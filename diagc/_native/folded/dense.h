// Products of small dense matrices. Their rounding never depends on threads, as that of a BLAS may.
#ifndef DIAGC_DENSE_H
#define DIAGC_DENSE_H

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
    DIAGC_METHOD Matrix from(size_t row, size_t column) const {
        return {at + row * stride + column, stride};
    }
};

// How many doubles a tile's column holds, and as what.
template <int WIDTH> struct Column {
    typedef unaligned_reals type;
};
template <> struct Column<4> {
    typedef quad type;
};
template <> struct Column<1> {
    typedef double type;
};

template <int SIGN, int ROWS, int COLUMNS, int WIDTH>
DIAGC_INLINE void add_tile(Matrix a, Matrix b, Matrix c, int inner) {
    typedef typename Column<WIDTH>::type V;
    V sums[ROWS][COLUMNS] = {};
    for (int k = 0; k < inner; k++)
#pragma GCC unroll 4
        for (int i = 0; i < ROWS; i++)
#pragma GCC unroll 2
            for (int j = 0; j < COLUMNS; j++)
                sums[i][j] += *a.from(i, k).at * ((V*)b.from(k, 0).at)[j];
#pragma GCC unroll 4
    for (int i = 0; i < ROWS; i++)
#pragma GCC unroll 2
        for (int j = 0; j < COLUMNS; j++) ((V*)c.from(i, 0).at)[j] += double(SIGN) * sums[i][j];
}

// As many columns as whole tiles cover, from `done` on.
template <int SIGN, int COLUMNS, int WIDTH>
DIAGC_INLINE void add_panels(int rows, int inner, int columns, Matrix a, Matrix b, Matrix c,
                             int& done) {
    for (; done + COLUMNS * WIDTH <= columns; done += COLUMNS * WIDTH) {
        int i = 0;
        for (; i + 4 <= rows; i += 4)
            add_tile<SIGN, 4, COLUMNS, WIDTH>(a.from(i, 0), b.from(0, done), c.from(i, done),
                                              inner);
        for (; i < rows; i++)
            add_tile<SIGN, 1, COLUMNS, WIDTH>(a.from(i, 0), b.from(0, done), c.from(i, done),
                                              inner);
    }
}

// c += SIGN a b
template <int SIGN>
static DIAGC_CALLED void accumulate(int rows, int inner, int columns, Matrix a, Matrix b,
                                    Matrix c) {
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
DIAGC_INLINE void set_product(int rows, int inner, int columns, const double* a, const double* b,
                              double* c) {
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
            for (int j = 0; j < COLUMNS; j++)
                sums[i][j] += *(quad*)a.from(i, 4 * k).at * *(B*)b.from(k, 4 * j).at;
#pragma GCC unroll 2
    for (int i = 0; i < ROWS; i++)
#pragma GCC unroll 4
        for (int j = 0; j < COLUMNS; j++) *(quad*)c.from(i, 4 * j).at += sums[i][j];
}

// c += a b for each node. The entries are quads; of those in b, B_NODES doubles count.
template <int B_NODES>
static DIAGC_CALLED void accumulate_by_node(int rows, int inner, int columns, Matrix a, Matrix b,
                                            Matrix c) {
    for (int i = 0; i < rows; i += 2)
        for (int j = 0; j < columns;) {
            Matrix left = a.from(i, 0), right = b.from(0, 4 * j), sum = c.from(i, 4 * j);
            bool two = i + 2 <= rows, four = j + 4 <= columns;
            if (two && four)
                add_tile_by_node<2, 4, B_NODES>(left, right, sum, inner);
            else if (two)
                add_tile_by_node<2, 1, B_NODES>(left, right, sum, inner);
            else if (four)
                add_tile_by_node<1, 4, B_NODES>(left, right, sum, inner);
            else
                add_tile_by_node<1, 1, B_NODES>(left, right, sum, inner);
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

#endif
