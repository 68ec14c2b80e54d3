# The tables that a hierarchy kernel reads.
#
# A slot holds one Hermitian matrix as `size` real coordinates: sqrt(2) Re and sqrt(2) Im of each
# coherence, then the populations, then zeros. A member takes one slot. Two members that are each
# other's adjoint, (P + iQ) / sqrt(2) and (P - iQ) / sqrt(2), take the two slots P and Q.

cdef extern from "generator.h" nogil:
    enum:
        TILE  # the most slots in one call of a kernel; their number is a multiple of 8

    cdef struct Generator:
        int size
        int coordinates  # those of `size` that are in use
        int entrywise  # this many couplings are diagonal, so that A and S act entry by entry
        int others  # the couplings after them

        # The hops into a slot are those from hop_starts[slot] to hop_starts[slot + 1].
        const int* hop_starts
        const int* hop_sources
        const double* hop_weights

        # A bundle is all the links into one slot through the vertices of one coupling.
        const int* bundle_starts  # by slot
        const int* bundle_couplings
        const int* link_starts  # by bundle
        const int* link_sources
        const double* link_weights  # two for each link: those of A and of S

        # For each entrywise coupling, `size` factors for A and then `size` for S.
        const double* factors
        # The offsets of the lines on which they are not zero, for the kernel of any size.
        const int* line_starts  # by coupling
        const int* lines

        # The matrices L, and A and S of each other coupling, side by side. The kernels of up to
        # four levels read them whole, by columns. The others read compressed sparse rows.
        const double* values
        const int* row_starts
        const int* columns

        # Dense operators multiply matrices of so many levels, before those rows act. The rows can
        # read the results, which follow the slot and its sums, and with them fill so many cells.
        int products, levels, cells
        # Four for each product: the first of the rows past `size` that give its matrix, the first
        # cell of its result, whether its operator is complex, and whether it adds to that result.
        const int* steps
        const double* operators  # by columns, one after the other

    # kernel(generator, members, first, count, out, work) writes the rates of change of `count`
    # slots to `out`, without their own decay. `work` has room for (3 + 4 others) TILE slots,
    # and for TILE times `cells` more doubles.
    ctypedef void (*Kernel)(const Generator*, const double*, int, int, double*, double*) noexcept

cdef extern from "tiles.h" nogil:
    double* clear_sums(const Generator* g, double* work)
    double* sum_for(const Generator* g, double* sums, int coupling, int vertex, int place)
    void add_matrices(const Generator* g, const double* own, double* sums, int count, double* out)
