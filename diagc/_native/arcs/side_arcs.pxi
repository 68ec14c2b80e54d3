# Holds the copies of the side arcs, for the stepper that moves them along with the members.

from copies cimport GROUP, LINE, Copies, SideKernel

cdef extern from "side_step.h" nogil:
    cdef struct SideStep:
        Copies tables
        SideKernel kernel
        int groups, slots, singles
        const int* couplings
        const float* ends
        const int* places
        float* y
        float* k1
        float* u
        float* v
        float* next
        float* coefficients
        double* closed
        const int* copies
        const SideStep* following

cdef extern from "side_exponential.h" nogil:
    void set_side_coefficients(const SideStep& step, const double* rates, const double* decays, double h)


cdef float* first_float(float[::1] array) noexcept:
    return &array[0]


@cython.final
cdef class SideArcs:
    """See `Side` in _kernels/arcs/copies.py."""

    cdef SideStep step
    cdef size_t function  # that takes a tile through a pass
    cdef Drives drives
    cdef const double[::1] rates, decays
    cdef float[::1] values
    cdef object arrays, tables
    cdef readonly SideArcs following

    def __init__(
        self, size_t kernel, size_t function, links, matrices, shapes, vertices, groups, places,
        copies, decays, int singles, SideArcs following,
    ):
        cdef Copies* c = &self.step.tables
        cdef size_t slots = len(places), count = len(groups.couplings)

        require(slots == len(decays) == len(links.hop_starts) - 1, "tables differ in their slots")
        require(groups.ends.size == 4 * LINE * count == 4 * groups.rates.size, "groups differ")
        self.drives, self.function = Drives(shapes, matrices), function
        self.rates, self.decays = groups.rates.ravel(), decays
        self.values = matrices.values.astype(np.float32)
        weights = [x.astype(np.float32) for x in (links.hop_weights, links.link_weights, vertices.values)]
        c.coordinates, c.values = matrices.coordinates, &self.values[0]
        c.hop_starts, c.hop_sources = first_int(links.hop_starts), first_int(links.hop_sources)
        c.bundle_starts, c.bundle_couplings = first_int(links.bundle_starts), first_int(links.bundle_couplings)
        c.link_starts, c.link_sources = first_int(links.link_starts), first_int(links.link_sources)
        c.hop_weights, c.link_weights = first_float(weights[0]), first_float(weights[1])
        c.row_starts, c.columns = first_int(matrices.row_starts), first_int(matrices.columns)
        c.read_starts, c.reads = first_int(vertices.read_starts), first_int(vertices.reads)
        c.entry_starts, c.entry_rows = first_int(vertices.entry_starts), first_int(vertices.rows)
        c.entry_values = first_float(weights[2])

        ends, closed = groups.ends.astype(np.float32).ravel(), np.zeros(slots * count * c.coordinates)
        coefficients = aligned(count * slots * COEFFICIENTS * GROUP).view(np.float32)
        # The gap keeps the arrays from falling on the same sets of the cache.
        arrays = aligned(5 * (count * slots * c.coordinates * GROUP + 72)).view(np.float32).reshape(5, -1)
        self.step.y, self.step.k1 = first_float(arrays[0]), first_float(arrays[1])
        self.step.u, self.step.v = first_float(arrays[2]), first_float(arrays[3])
        self.step.next, self.step.coefficients = first_float(arrays[4]), first_float(coefficients)
        self.step.kernel, self.step.closed = <SideKernel>kernel, writable(closed)
        self.step.groups, self.step.slots, self.step.singles = count, slots, singles
        self.step.couplings, self.step.ends = first_int(groups.couplings), first_float(ends)
        self.step.places, self.step.copies = first_int(places), first_int(copies)
        self.arrays, self.following = arrays, following
        if following is not None:
            self.step.following = &following.step
        self.tables = links, matrices, vertices, groups, places, copies, weights, ends, closed, coefficients

    cdef object view(self, const float* array):
        cdef size_t which = (array - first_float(self.arrays[0])) // <size_t>self.arrays.shape[1]
        shape = self.step.groups, self.step.slots, self.step.tables.coordinates, LINE
        return self.arrays[which, :np.prod(shape)].reshape(shape)

    @property
    def state(self):
        """The copies, as (groups, slots, coordinates, LINE), until the next step."""
        return self.view(self.step.y)

    @property
    def slope(self):
        """What the kernel made of them, after `Stepper.slope`."""
        return self.view(self.step.k1)

    cdef void follow(self, Drives leader) noexcept nogil:
        """Bring L to the time of the members' own."""
        cdef int term
        self.drives.set_levels(&leader.levels[0])
        for term in range(self.drives.term_starts[self.drives.count]):
            self.values[self.drives.places[term]] = self.drives.values[self.drives.places[term]]
        if self.following is not None:
            self.following.follow(leader)

    cdef void set_length(self, double h) noexcept nogil:
        set_side_coefficients(self.step, &self.rates[0], &self.decays[0], h)
        if self.following is not None:
            self.following.set_length(h)

    cdef void accept(self) noexcept nogil:
        self.step.y, self.step.next = self.step.next, self.step.y
        self.step.k1, self.step.v = self.step.v, self.step.k1
        if self.following is not None:
            self.following.accept()
