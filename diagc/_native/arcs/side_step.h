// The side arcs' share of a time step. They go through the same passes as the members.
#ifndef DIAGC_SIDE_STEP_H
#define DIAGC_SIDE_STEP_H

#include "copies.h"

constexpr int SIDE_TILE = 16;  // slots of one group

// The side arcs that copy one set of members.
struct SideStep {
    Copies tables;
    SideKernel kernel;
    int groups, slots;
    int singles;  // as in Step
    const int* couplings;  // by group
    const float* ends;  // (groups, 4, LINE), as the kernel takes them
    const int* places;  // by slot: the one of the hierarchy that it copies, or -1 for padding
    float *y, *k1, *u, *v, *next;  // (groups, slots, coordinates, LINE)
    float* coefficients;  // (groups, slots, COEFFICIENTS, LINE)
    // What the arcs that close add to the members' slopes. Each group has its own, so that the
    // sum does not depend on the threads.
    double* closed;  // (slots, groups, coordinates)
    const int* copies;  // by slot of the hierarchy: the one that copies it, or -1
    const SideStep* following;  // those that copy another set, or null

    int tiles_of_group() const { return (slots + SIDE_TILE - 1) / SIDE_TILE; }
    int own_tiles() const { return groups * tiles_of_group(); }
    int all_tiles() const { return own_tiles() + (following ? following->all_tiles() : 0); }

    template <typename Real> void add_closed(int first, int end, int size, Real* slopes) const {
        const size_t coordinates = tables.coordinates;
        if (following) following->add_closed(first, end, size, slopes);
        for (int slot = first; slot < end; slot++, slopes += size)
            for (int group = 0; group < groups && copies[slot] >= 0; group++) {
                const double* own = closed + ((size_t)copies[slot] * groups + group) * coordinates;
                for (size_t j = 0; j < coordinates; j++) slopes[j] += own[j];
            }
    }
};

#endif
