# The Python side of lattice.h, links.h and growth.h.

cdef extern from "lattice.h" nogil:
    cdef cppclass Complex:
        Complex()
        Complex(double re, double im)

    cdef cppclass Integers "std::vector<int>":
        const int* data()
        size_t size()

    cdef cppclass Doubles "std::vector<double>":
        const double* data()
        size_t size()

    cdef cppclass Lattice:
        Integers parents, last_modes
        int size()
        int add(int parent, int mode)
        bint can_add(int parent, int mode)
        int conjugate(int member)
        int child(int member, int mode)
        int count(int member, int mode)
        int depth(int member)
        double leak(int member, const double* strengths)
        void add_mode(Complex rate, int conjugate, bint is_fock)
        void add_vertex(int mode, int coupling, Complex u, Complex v, Complex r, Complex s)
        void add_hop(int mode, int other, Complex from_other, Complex to_other)

cdef extern from "links.h" nogil:
    cdef cppclass Slots:
        Integers of_member, signs, members
        Doubles decays
        int readings, singles
        void assign(const Lattice& lattice)

    cdef cppclass Links:
        Integers hop_starts, hop_sources, bundle_starts, bundle_couplings, link_starts, link_sources
        Doubles hop_weights, link_weights
        void list(const Lattice& lattice, const Slots& slots, bint adjoint)

cdef extern from "growth.h" nogil:
    cdef cppclass Growth:
        const double* squared_norms[2]
        int width
        const double* first_gap
        const double* last_gap
        double broadening, band, before, after, scatter
        void grow(Lattice& lattice, double wanted, int fewest, int most)
        void write_rows(const Lattice& lattice, int way, double* rows)


cdef object integers(Integers& values):
    return np.frombuffer((<const char*>values.data())[:values.size() * sizeof(int)], np.intc)


cdef object doubles(Doubles& values):
    return np.frombuffer((<const char*>values.data())[:values.size() * sizeof(double)])


cdef inline Complex number(const double[:, ::1] table, Py_ssize_t row, int column) noexcept:
    return Complex(table[row, 2 * column], table[row, 2 * column + 1])


cdef class Members:
    """A set of members. See `Lattice` in _solvers/hierarchy/equations/lattice.py."""

    cdef Lattice lattice
    cdef Slots slots
    cdef int modes, couplings

    def __init__(self, table, const int[::1] parents, const int[::1] last_modes):
        cdef const int[::1] conjugates = table.conjugates, is_fock = table.is_fock
        cdef const int[:, ::1] vertex_places = table.vertex_places, hop_places = table.hop_places
        cdef const double[:, ::1] rates = table.rates, vertices = table.vertices, hops = table.hops
        cdef Py_ssize_t i

        self.modes, self.couplings = len(conjugates), table.couplings
        for i in range(self.modes):
            self.lattice.add_mode(number(rates, i, 0), conjugates[i], is_fock[i])
        for i in range(len(vertex_places)):
            self.lattice.add_vertex(
                vertex_places[i, 0], vertex_places[i, 1],
                number(vertices, i, 0), number(vertices, i, 1),
                number(vertices, i, 2), number(vertices, i, 3),
            )
        for i in range(len(hop_places)):
            self.lattice.add_hop(
                hop_places[i, 0], hop_places[i, 1], number(hops, i, 0), number(hops, i, 1)
            )
        require(len(parents) == len(last_modes), "each member needs a parent and a mode")
        for i in range(1, len(parents)):
            require(self.lattice.can_add(parents[i], last_modes[i]), "a member lacks a parent")
            self.lattice.add(parents[i], last_modes[i])
        for i in range(len(parents)):
            require(self.lattice.conjugate(i) >= 0, "a member lacks its conjugate")
        self.slots.assign(self.lattice)

    def places(self):
        """Return the fields of `Slots`."""
        return (
            integers(self.slots.of_member), integers(self.slots.signs),
            integers(self.slots.members), doubles(self.slots.decays),
            self.slots.readings, self.slots.singles,
        )

    def first_arcs(self):
        """Return a row for each child of a term of rho: the mode, the child and its arcs there."""
        cdef int slot, mode, child

        rows = []
        for slot in range(self.slots.readings):
            for mode in range(self.modes):
                if (child := self.lattice.child(self.slots.members.data()[slot], mode)) >= 0:
                    rows.append((mode, child, self.lattice.count(child, mode)))
        return np.array(rows, np.intp).reshape(-1, 3)

    def leaks(self, const double[::1] strengths):
        """Return the leak of each member."""
        cdef double[::1] leaks = np.empty(self.lattice.size())
        cdef int member

        require(len(strengths) == self.modes, "each mode needs a strength")
        for member in range(self.lattice.size()):
            leaks[member] = self.lattice.leak(member, &strengths[0])
        return leaks.base

    def summed_over_arcs(self, const double[::1] values):
        """Return for each member the sum of the values of its arcs' modes."""
        cdef double[::1] sums = np.zeros(self.lattice.size())
        cdef const int* parents = self.lattice.parents.data()
        cdef const int* last_modes = self.lattice.last_modes.data()
        cdef int member

        require(values.shape[0] == self.modes, "each mode needs a value")
        for member in range(1, self.lattice.size()):
            sums[member] = sums[parents[member]] + values[last_modes[member]]
        return sums.base

    def depth(self):
        """Return the most arcs that any member has."""
        cdef int member, most = 0

        for member in range(self.lattice.size()):
            most = max(most, self.lattice.depth(member))
        return most

    def links(self, bint adjoint):
        """Return the fields of `Links`."""
        cdef Links links
        with nogil:
            links.list(self.lattice, self.slots, adjoint)
        return (
            integers(links.hop_starts), integers(links.hop_sources), doubles(links.hop_weights),
            integers(links.bundle_starts), integers(links.bundle_couplings),
            integers(links.link_starts), integers(links.link_sources), doubles(links.link_weights),
        )

    def grown(
        self, const double[:, ::1] forward, const double[:, ::1] backward,
        double broadening, const double[::1] gaps, double band, double wanted, int fewest, int most,
    ):
        """Return the fields of `Growth`. The members with one arc must come first, in order."""
        cdef Lattice lattice = self.lattice
        cdef Growth growth
        cdef double[:, :, ::1] rows

        require(lattice.size() > self.modes, "every mode needs its first member")
        require(forward.shape[0] == backward.shape[0] == lattice.size(), "a member has no squared_norms")
        require(forward.shape[1] == backward.shape[1] == 1 + 2 * self.couplings, "norms missing")
        require(len(gaps) > 0, "there is always the gap 0")
        growth.first_gap, growth.last_gap = &gaps[0], &gaps[len(gaps) - 1]
        growth.squared_norms[0], growth.squared_norms[1] = &forward[0, 0], &backward[0, 0]
        growth.width, growth.broadening, growth.band = forward.shape[1], broadening, band
        with nogil:
            growth.grow(lattice, wanted, fewest, most)
        rows = np.empty((2, lattice.size(), growth.width))
        growth.write_rows(lattice, 0, &rows[0, 0, 0])
        growth.write_rows(lattice, 1, &rows[1, 0, 0])
        return (
            integers(lattice.parents), integers(lattice.last_modes),
            *rows.base, growth.before, growth.after, growth.scatter,
        )
