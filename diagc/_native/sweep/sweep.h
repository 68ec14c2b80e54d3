// What a folded circuit works on.
//
// The circuit multiplies rows of the last vertex, from the right, by ever earlier factors. It works
// in the eigenbases of the couplings, where A turns pairs of directions and S scales each. It is
// compiled once for each set of primitives in primitives.h.
#ifndef DIAGC_SWEEP_H
#define DIAGC_SWEEP_H

#include "kernel.h"

#define DIAGC_CALLED __attribute__((noinline))

// The directions that one bath's vertices touch. Those that A touches come first, in pairs.
struct Support {
    int turned, size;
    int kind;  // baths with the same C(t) share their arcs
    const int* direction;
    const double* turn;  // (row A)[i] = turn[i] row[i ^ 1]
    const double* gain;  // (row S)[i] = gain[i] row[i]
};

// One block of directions for each way to give baths to the claimed points. The lowest point is the
// lowest digit of a block's number. The last point has one bath at a time, and no digit.
struct Rows {
    void* blocks;
    unsigned claimed;
};

// Rows times the vertex of an arc to `partner`, which is the point itself where an arc ends.
struct Edge {
    Rows rows;
    int partner;
};

struct Sweep {
    int order, baths, kinds;
    int width, turned_width;  // all directions, and the first ones, which some A touches
    const Support* supports;
    const int* every_direction;  // 0, 1, 2, ...
    double* gaps;                // Φ from the point before: see `gap_of`
    const lanes* arcs;           // [pair_index(j, k)][kind]: C, with a sample in each lane
    reals* result;               // [row][column], likewise
    lanes* memory;               // 3 layer_size + 2 width
    size_t layer_size;

    // How many vectors of rows a run of the circuit takes, for one sample. If none, it takes two
    // rows, with a sample in each lane.
    int row_vectors;
    bool is_spin;

    // The sum of the edges, times Φ. On point 0 it goes into the result instead.
    Rows (*step)(Sweep&, const Edge* edges, int count, int point, unsigned readers);
    int sample, last_bath, first_row, layer;
    void* unused;

    // Its entries [row][column] lie `gap_stride` apart.
    DIAGC_METHOD double* gap_of(int point, int sample) const {
        size_t entries = (size_t)width * width;
        return gaps + (point - 1) * entries * DIAGC_LANES + sample * (row_vectors ? entries : 1);
    }
    DIAGC_METHOD size_t gap_stride() const { return row_vectors ? 1 : DIAGC_LANES; }
};

#endif
