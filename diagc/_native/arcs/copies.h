// The tables that the kernel of the side arcs reads. copies.pxd says what each one holds.
#ifndef DIAGC_COPIES_H
#define DIAGC_COPIES_H

constexpr int GROUP = 16, LINE = 2 * GROUP;

struct Copies {
    int coordinates;
    const int *hop_starts, *hop_sources;
    const float* hop_weights;
    const int *bundle_starts, *bundle_couplings, *link_starts, *link_sources;
    const float* link_weights;
    const int *row_starts, *columns;
    const float* values;
    const int *read_starts, *reads, *entry_starts, *entry_rows;
    const float* entry_values;
};

typedef void (*SideKernel)(const Copies*, int, const float*, const float*, int, const double*, float*, double*);

#endif
