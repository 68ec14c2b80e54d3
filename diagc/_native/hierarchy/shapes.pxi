# The drives: L(t) is a constant matrix plus a sparse one times f(t) for each of them.

cdef enum:
    TERMS = 16  # of the Legendre series on a panel, as in _numerics/piecewise.py


@cython.final
cdef class Drives:
    """See `Shapes` and `Matrices` in _solvers/hierarchy/equations/liouville.py."""

    cdef const int[::1] panel_starts, term_starts, places
    cdef const double[::1] lefts, rights, strengths, terms, constant
    cdef const double[:, ::1] series
    cdef double[::1] values  # what the kernel reads
    cdef double[::1] levels  # the values of f that `values` was made with
    cdef int[::1] panels  # of each drive, for the present step
    cdef int count

    def __init__(self, shapes, matrices):
        self.panel_starts, self.lefts, self.rights = shapes.panel_starts, shapes.lefts, shapes.rights
        self.series, self.strengths = shapes.series, shapes.strengths
        self.term_starts, self.places = matrices.term_starts, matrices.places
        self.terms, self.constant = matrices.terms, matrices.values
        self.count = len(self.strengths)
        require(self.series.shape[1] == TERMS, "a panel has the wrong number of terms")
        require(len(self.term_starts) == len(self.panel_starts) == self.count + 1, "drives differ")
        self.values = aligned(len(self.constant))
        self.values[:] = self.constant
        self.levels = np.zeros(self.count)
        self.panels = np.array(shapes.panel_starts[:self.count])

    cdef double enter(self, double time, int direction) noexcept nogil:
        """Find the panels that go on from `time`, and return the nearest edge of any ahead."""
        cdef double edge = direction * INFINITY
        cdef int drive, panel, first, last

        for drive in range(self.count):
            first, last = self.panel_starts[drive], self.panel_starts[drive + 1] - 1
            panel = self.panels[drive]
            while panel < last and (self.rights[panel] <= time if direction > 0 else self.rights[panel] < time):
                panel += 1
            while panel > first and (self.lefts[panel] > time if direction > 0 else self.lefts[panel] >= time):
                panel -= 1
            self.panels[drive] = panel
            if direction > 0 and panel < last:
                edge = min(edge, self.rights[panel])
            elif direction < 0 and panel > first:
                edge = max(edge, self.lefts[panel])
        return edge

    cdef double shape(self, int drive, double time) noexcept nogil:
        cdef int k, panel = self.panels[drive]
        cdef double x = 2 * (time - self.lefts[panel]) / (self.rights[panel] - self.lefts[panel]) - 1
        cdef double previous = 0, current = 1, total = 0

        for k in range(TERMS):
            total += self.series[panel, k] * current
            previous, current = current, ((2 * k + 1) * x * current - k * previous) * (1.0 / (k + 1))
        return total

    cdef double move_to(self, double time) noexcept nogil:
        """Make `values` those at this time, and return how much L changed."""
        cdef double level, change = 0
        cdef int drive

        for drive in range(self.count):
            level = self.shape(drive, time)
            change += self.strengths[drive] * fabs(level - self.levels[drive])
            self.levels[drive] = level
        self.set_levels(&self.levels[0])
        return change

    cdef void set_levels(self, const double* levels) noexcept nogil:
        cdef int drive, term

        for term in range(self.term_starts[self.count]):
            self.values[self.places[term]] = self.constant[self.places[term]]
        for drive in range(self.count):
            for term in range(self.term_starts[drive], self.term_starts[drive + 1]):
                self.values[self.places[term]] += levels[drive] * self.terms[term]

    cdef double unseen(self, double time, double step) noexcept nogil:
        """Return how far L is from the parabola through the three times at which a step reads it."""
        cdef double[5] f
        cdef double total = 0
        cdef int drive, i

        for drive in range(self.count):
            for i in range(5):
                f[i] = self.shape(drive, time + i * step / 4)
            total += self.strengths[drive] * max(
                fabs(f[1] - (3 * f[0] + 6 * f[2] - f[4]) / 8),
                fabs(f[3] - (3 * f[4] + 6 * f[2] - f[0]) / 8),
            )
        return total
