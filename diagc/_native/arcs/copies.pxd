# The tables that the kernel of the side arcs reads.
#
# Each side mode has a complex copy of some slots of the hierarchy (see generator.pxd). The modes of
# one coupling come in groups. A line holds one coordinate of one slot for a whole group: the real
# parts of all its modes, and then their imaginary parts.

cdef extern from "copies.h" nogil:
    enum:
        GROUP  # the modes in a group
        LINE  # the numbers in a line

    cdef struct Copies:
        int coordinates

        # The terms between the copied slots, as in generator.pxd.
        const int* hop_starts
        const int* hop_sources
        const float* hop_weights
        const int* bundle_starts
        const int* bundle_couplings
        const int* link_starts
        const int* link_sources
        const float* link_weights

        # L, in compressed sparse rows.
        const int* row_starts
        const int* columns
        const float* values

        # The vertices of a coupling read only some coordinates. For the i-th of all those, the
        # column of A begins at entry_starts[2 i], and that of S at entry_starts[2 i + 1].
        const int* read_starts  # by coupling
        const int* reads
        const int* entry_starts
        const int* entry_rows
        const float* entry_values

    ctypedef void (*SideKernel)(
        const Copies*, int, const float*, const float*, int, const double*, float*, double*
    ) noexcept
