// Linear equations, by LU with partial pivoting.
#ifndef DIAGC_LU_H
#define DIAGC_LU_H

#include <math.h>

#include "dense.h"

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
            accumulate<-1>(1, i - first, n - end, a.from(i, first), a.from(first, end),
                           a.from(i, end));
        accumulate<-1>(n - end, end - first, n - end, a.from(end, first), a.from(first, end),
                       a.from(end, end));
    }
    return smallest;
}

// Overwrites the columns of x with the solutions.
static DIAGC_CALLED void solve(int n, int columns, const double* factors, const int* pivots,
                               double* x) {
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
            for (int k = first; k < i; k++)
                add_multiple(columns, -*a.from(i, k).at, b.from(k, 0).at, b.from(i, 0).at);
    }
    for (int end = n; end > 0; end -= 4) {
        accumulate<-1>(4, n - end, columns, a.from(end - 4, end), b.from(end, 0),
                       b.from(end - 4, 0));
        for (int i = end - 1; i >= end - 4; i--) {
            for (int k = i + 1; k < end; k++)
                add_multiple(columns, -*a.from(i, k).at, b.from(k, 0).at, b.from(i, 0).at);
            for (int j = 0; j < columns; j++) *b.from(i, j).at *= *a.from(i, i).at;
        }
    }
}

#endif
