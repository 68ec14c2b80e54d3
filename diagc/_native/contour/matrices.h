// Products of small square matrices, with one matrix in each lane.
#ifndef DIAGC_MATRICES_H
#define DIAGC_MATRICES_H

#include "lanes.h"

// A block of the product stays in registers while it is summed.
template <int ROWS, int COLUMNS>
DIAGC_INLINE void multiply_block(const lanes* a, const lanes* b, lanes* out, int n) {
    lanes sums[ROWS * COLUMNS];
#pragma GCC unroll 9
    for (int i = 0; i < ROWS * COLUMNS; i++) sums[i] = a[i / COLUMNS * n] * b[i % COLUMNS];
    for (int k = 1; k < n; k++) {
#pragma GCC unroll 9
        for (int i = 0; i < ROWS * COLUMNS; i++)
            sums[i] += a[i / COLUMNS * n + k] * b[k * n + i % COLUMNS];
    }
#pragma GCC unroll 9
    for (int i = 0; i < ROWS * COLUMNS; i++) out[i / COLUMNS * n + i % COLUMNS] = sums[i];
}

template <int ROWS>
DIAGC_INLINE void multiply_rows(const lanes* a, const lanes* b, lanes* out, int n) {
    for (int j = 0; j + 1 < n; j += 2) multiply_block<ROWS, 2>(a, b + j, out + j, n);
    if (n % 2) multiply_block<ROWS, 1>(a, b + n - 1, out + n - 1, n);
}

DIAGC_INLINE void multiply(const lanes* a, const lanes* b, lanes* out, int n) {
    for (int i = 0; i + 1 < n; i += 2) multiply_rows<2>(a + i * n, b, out + i * n, n);
    if (n % 2) multiply_rows<1>(a + (n - 1) * n, b, out + (n - 1) * n, n);
}

#endif
