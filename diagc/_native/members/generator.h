// The tables that a hierarchy kernel reads. generator.pxd says what each one holds.
#ifndef DIAGC_GENERATOR_H
#define DIAGC_GENERATOR_H

constexpr int TILE = 32;

struct Generator {
    int size, coordinates, entrywise, others;
    const int *hop_starts, *hop_sources;
    const double* hop_weights;
    const int *bundle_starts, *bundle_couplings, *link_starts, *link_sources;
    const double* link_weights;
    const double* factors;
    const int *line_starts, *lines;
    const double* values;
    const int *row_starts, *columns;
    int products, levels, cells;
    const int* steps;
    const double* operators;
};

typedef void (*Kernel)(const Generator*, const double*, int, int, double*, double*);

#endif
