# Turns blocks of complex entries into the kernels' real coordinates, and back.

cdef double ROOT_OF_HALF = sqrt(0.5)


@cython.final
cdef class Coordinates:
    """See `Sector` in _kernels/hierarchy/sectors.py. A row of `blocks` has two doubles an entry."""

    # Where the entries lie in a flat block, or -1: both of each coherence, then the populations.
    cdef const int[::1] places
    cdef Py_ssize_t coherences, count, entries

    def __init__(self, const int[::1] places, Py_ssize_t coherences, Py_ssize_t entries):
        self.places, self.count = places, places.shape[0]
        self.coherences, self.entries = coherences, entries

    def read(self, const double[:, ::1] blocks, double[:, ::1] slots, double re, double im, bint adjoint):
        """Set `slots` to the real parts of the coordinates of (re + i im) times the blocks."""
        cdef double turn = -ROOT_OF_HALF if adjoint else ROOT_OF_HALF
        cdef double[2] above, below
        cdef Py_ssize_t slot, j

        self.check(blocks, slots)
        with nogil:
            for slot in range(slots.shape[0]):
                for j in range(0, self.coherences, 2):
                    read_entry(&blocks[slot, 0], self.places[j], re, im, above)
                    read_entry(&blocks[slot, 0], self.places[j + 1], re, im, below)
                    slots[slot, j] = ROOT_OF_HALF * (above[0] + below[0])
                    slots[slot, j + 1] = turn * (above[1] - below[1])
                for j in range(self.coherences, self.count):
                    read_entry(&blocks[slot, 0], self.places[j], re, im, above)
                    slots[slot, j] = above[0]

    def add(self, double[:, ::1] blocks, const double[:, ::1] slots, double re, double im, bint adjoint):
        """Add (re + i im) times the matrices that have these coordinates to the blocks."""
        cdef double x, y, turn = -ROOT_OF_HALF if adjoint else ROOT_OF_HALF
        cdef Py_ssize_t slot, j

        self.check(blocks, slots)
        with nogil:
            for slot in range(slots.shape[0]):
                for j in range(0, self.coherences, 2):
                    x, y = ROOT_OF_HALF * slots[slot, j], turn * slots[slot, j + 1]
                    add_entry(&blocks[slot, 0], self.places[j], re, im, x, y)
                    add_entry(&blocks[slot, 0], self.places[j + 1], re, im, x, -y)
                for j in range(self.coherences, self.count):
                    add_entry(&blocks[slot, 0], self.places[j], re, im, slots[slot, j], 0)

    cdef int check(self, const double[:, ::1] blocks, const double[:, ::1] slots) except -1:
        require(blocks.shape[0] == slots.shape[0], "each slot needs a block")
        require(blocks.shape[1] == 2 * self.entries, "the blocks have the wrong size")
        return require(slots.shape[1] >= self.count, "a slot lacks some coordinates")


cdef inline void read_entry(const double* block, Py_ssize_t place, double re, double im, double* z) noexcept nogil:
    z[0] = z[1] = 0
    if place >= 0:
        z[0] = re * block[2 * place] - im * block[2 * place + 1]
        z[1] = re * block[2 * place + 1] + im * block[2 * place]


cdef inline void add_entry(double* block, Py_ssize_t place, double re, double im, double x, double y) noexcept nogil:
    if place >= 0:
        block[2 * place] += re * x - im * y
        block[2 * place + 1] += re * y + im * x
