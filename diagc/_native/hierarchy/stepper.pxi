# Chooses the time steps, and reads rho between them.

cdef extern from "step.h" nogil:
    enum:
        SLOPE, FIRST, SECOND, THIRD, FOURTH, CHECK, DEFECT, READ, COEFFICIENTS
        ERROR, NORM, RELATIVE_ERROR, RELATIVE_NORM, SUMS, PANEL, EIGEN_ARRAYS

    cdef struct Panels:
        int count
        const int* starts
        const int* columns
        const int* rows
        const double* values

    cdef struct Eigenbasis:
        int size, cells, readings
        Panels inward, outward
        const double* rates
        const double* decays
        double* arrays
        double* reading
        double length, share
        bint has_moved, has_new_length

    cdef struct Step:
        Generator generator
        Kernel kernel
        int slots, singles
        double* y
        double* k1
        double* u
        double* v
        double* next
        double* coefficients
        const double* weights
        double* squared_norms
        double duration
        double* sums
        Eigenbasis eigenbasis
        const SideStep* side

    ctypedef void (*TilePass)(const Step*, int, int, double*) noexcept

cdef extern from "exponential.h" nogil:
    void set_coefficients(const Step& step, const double* decays, double h)

cdef extern from "team.h" nogil:
    cdef cppclass Team:
        void start(const Step* step, TilePass members, TilePass copies, int threads, double* work, size_t each)
        void run(int which)
        void run_copies(int which)
        void stop()

cdef double SAFETY = 0.85  # the next step aims this far below the longest that would pass
cdef double WORTH_CHANGING = 1.2  # a new length needs new coefficients, which cost a pass or two
cdef double MOST_SHRINKAGE = 0.1
cdef double CUBIC_SHARE = 1.5  # the error of reading rho within a step, beside that of the step
cdef double RUNAWAY = 1e4  # how much larger than rho can be, the effects of members may cancel
cdef double UNSEEN_SHARE = 0.25  # of a drive's departure from a parabola, that ends up in rho


cdef Panels panels_of(tables) except *:
    cdef int count = len(tables.starts) - 1
    require(len(tables.rows) == PANEL * count, "a panel lacks its rows")
    require(len(tables.values) == PANEL * len(tables.columns), "a panel lacks its values")
    return Panels(
        count, first_int(tables.starts), first_int(tables.columns), first_int(tables.rows),
        first(tables.values),
    )


@cython.final
cdef class Stepper:
    """Evolves one real vector of all slots. See _kernels/hierarchy/stepper.py."""

    cdef Step step
    cdef TilePass function, plain_function, side_function
    cdef Drives drives
    cdef object tables  # keeps alive what `step` points to
    cdef list copies  # four arrays of all slots, which take turns as y, k1, u and v
    cdef const double* start_of_copies
    cdef Py_ssize_t apart
    cdef const double[::1] decays
    cdef double[:, ::1] work
    cdef double[::1] first_slope  # of rho, since a step overwrites k1
    cdef double length  # of the step that the coefficients are for
    cdef double unmeasured  # the time since the squared_norms last gained
    cdef double stop, stretch  # where the steps must next end, and from how far they set out for it
    cdef bint has_slope, is_in_eigenbasis
    cdef bint has_stage  # whether u is what FIRST would make it
    cdef int threads

    cdef public double tolerance, relative_tolerance, least_norm, noise
    cdef public double longest, wanted, most_growth, largest_norm, time
    cdef public int fewest  # steps between two times on which they must end
    cdef public int direction, outputs, readings  # the first `readings` slots add up to rho
    cdef readonly long steps, passes
    cdef readonly double error
    cdef readonly bint is_unstable
    cdef readonly object squared_norms
    cdef readonly SideArcs side

    def __init__(
        self, size_t kernel, size_t function, links, matrices, shapes, const double[::1] decays,
        int singles, const double[:, ::1] weights, bint measures, int threads, SideArcs side,
    ):
        cdef Generator* g = &self.step.generator
        cdef size_t slots = len(decays), size = matrices.size

        require(slots % 8 == 0 and singles % 2 == 0 and singles <= slots, "slots are not padded")
        require(len(weights) == slots == len(links.hop_starts) - 1, "tables differ in their slots")
        require(weights.shape[1] == 2, "each slot needs two weights")
        require(len(matrices.factors) == 2 * matrices.entrywise * size, "a coupling has no factors")
        self.drives = Drives(shapes, matrices)
        g.size, g.coordinates = size, matrices.coordinates
        g.entrywise, g.others = matrices.entrywise, matrices.others
        g.hop_starts, g.hop_sources = first_int(links.hop_starts), first_int(links.hop_sources)
        g.hop_weights, g.link_weights = first(links.hop_weights), first(links.link_weights)
        g.bundle_starts = first_int(links.bundle_starts)
        g.bundle_couplings = first_int(links.bundle_couplings)
        g.link_starts, g.link_sources = first_int(links.link_starts), first_int(links.link_sources)
        g.factors, g.values = first(matrices.factors), &self.drives.values[0]
        g.line_starts, g.lines = first_int(matrices.line_starts), first_int(matrices.lines)
        g.row_starts, g.columns = first_int(matrices.row_starts), first_int(matrices.columns)
        products = matrices.products
        g.products, g.levels, g.cells = len(products.steps), products.levels, products.cells
        g.steps, g.operators = first_int(products.steps.ravel()), first(products.operators)

        # The gap keeps the copies from falling on the same sets of the cache.
        cdef size_t copy, apart = slots * size + 72
        memory = aligned(4 * apart)
        cdef double* start = writable(memory)
        self.copies, self.start_of_copies, self.apart = [], start, apart
        for copy in range(4):
            self.copies.append(memory[copy * apart:copy * apart + slots * size].reshape(slots, size))
        coefficients, sums = np.zeros(slots * COEFFICIENTS), np.zeros(SUMS * (slots // TILE + 1))
        self.step.y, self.step.k1 = start, start + apart
        self.step.u, self.step.v = start + 2 * apart, start + 3 * apart
        self.step.next, self.first_slope = self.step.k1, np.zeros(size)
        self.step.coefficients, self.step.sums = writable(coefficients), writable(sums)
        if measures:
            self.squared_norms = aligned(slots * size).reshape(slots, size)
            self.step.squared_norms = writable(self.squared_norms.reshape(-1))
        self.step.kernel, self.step.weights = <Kernel>kernel, &weights[0, 0]
        self.step.slots, self.step.singles = slots, singles
        self.function, self.decays, self.threads = <TilePass>function, decays, threads
        self.plain_function = self.function
        self.work = aligned(threads * TILE * ((4 + 4 * g.others) * size + g.cells)).reshape(threads, -1)
        if side is not None:
            self.side, self.step.side, self.side_function = side, &side.step, <TilePass>side.function
        self.readings = self.fewest = 1
        self.relative_tolerance, self.least_norm = INFINITY, 1
        self.tables = (links, matrices, weights, coefficients, sums)

    def use_eigenbasis(self, size_t function, tables):
        """Put the system's own motion into the exponential. See _kernels/hierarchy/eigenbasis.py."""
        cdef Eigenbasis* basis = &self.step.eigenbasis

        basis.size, basis.cells = len(tables.rates) // 2, tables.cells
        basis.inward, basis.outward = panels_of(tables.inward), panels_of(tables.outward)
        arrays = aligned(<size_t>self.step.slots * basis.size * EIGEN_ARRAYS)
        basis.rates, basis.decays, basis.arrays = first(tables.rates), &self.decays[0], writable(arrays)
        each = self.work.shape[1] + 8 * basis.cells
        self.work = aligned(self.threads * each).reshape(self.threads, each)
        self.tables += (tables, arrays)
        self.function, self.is_in_eigenbasis = <TilePass>function, True
        self.has_slope, self.length = False, 0

    cdef object view(self, const double* array):
        return self.copies[(array - self.start_of_copies) // self.apart]

    @property
    def state(self):
        """The slots, until the next step. Call `restart` after writing to them."""
        return self.view(self.step.y)

    def restart(self, double time):
        """Start again at this time, from what `state` now holds."""
        self.time, self.error, self.outputs, self.unmeasured = time, 0, 0, 0
        self.has_slope = self.is_unstable = False
        self.stop = time

    def slope(self):
        """Return what the kernel makes of `state`, until the next step."""
        cdef Team team
        with nogil:
            self.drives.enter(self.time, 1)
            self.move_to(self.time)
            self.start(&team, self.plain_function, 1)
            team.run(SLOPE)
        self.has_stage = False
        return self.view(self.step.k1)

    def advance(
        self, double end, const double[::1] times, double[:, ::1] roots, double[::1] errors,
        long most_steps,
    ):
        """Take up to `most_steps` toward `end`, and write rho at each of `times` that they pass."""
        cdef Team team

        require(len(times) == len(roots) == len(errors), "each time needs a row")
        require(roots.shape[1] == self.step.generator.size, "the rows have the wrong size")
        with nogil:
            self.start(&team, self.function, self.threads)
            while self.time != end and most_steps > 0 and not self.is_unstable:
                self.try_step(&team, end, times, roots, errors)
                most_steps -= 1
            team.stop()

    cdef void start(self, Team* team, TilePass function, int threads) noexcept nogil:
        team.start(&self.step, function, self.side_function, threads, &self.work[0, 0], self.work.shape[1])

    cdef double move_to(self, double time) noexcept nogil:
        cdef double change = self.drives.move_to(time)
        if self.step.side:
            self.side.follow(self.drives)
        return change

    cdef void try_step(
        self, Team* team, double end, const double[::1] times, double[:, ::1] roots,
        double[::1] errors,
    ) noexcept nogil:
        cdef double edge = self.drives.enter(self.time, self.direction)
        cdef double stop = min(edge, end) if self.direction > 0 else max(edge, end)
        cdef double distance = fabs(stop - self.time)
        if stop != self.stop:
            self.stop, self.stretch = stop, distance
        cdef double allowed = min(self.wanted, self.longest, self.stretch / self.fewest)
        cdef double count = max(ceil(distance / allowed - 1e-6), 1.0)
        # An edge may miss an output time by rounding, and a part of that would not move the clock.
        if distance < 1e-13 * fabs(stop) and self.time + self.direction * distance / count == self.time:
            count = 1
        cdef double h = distance / count
        cdef double later = stop if count == 1 else self.time + self.direction * h
        cdef double error, bound, usual, excess, factor
        cdef double[SUMS] sums
        cdef Eigenbasis* basis = &self.step.eigenbasis
        cdef int tile, i

        basis.has_new_length = fabs(h - self.length) > 1e-11 * h
        if basis.has_new_length:
            if not self.is_in_eigenbasis:
                set_coefficients(self.step, &self.decays[0], h)
            if self.step.side:
                self.side.set_length(h)
            self.length = basis.length = h
        if self.move_to(self.time) * h > 0.01 * self.tolerance or not self.has_slope:
            team.run(SLOPE)
            self.has_slope, self.has_stage, basis.has_moved = True, False, False
        if self.outputs < len(times):
            for i in range(self.step.generator.coordinates):
                self.first_slope[i] = self.entry(self.step.k1, i)
        self.step.duration = (self.unmeasured or h / 2) if self.step.squared_norms else 0
        self.unmeasured = 1e-300  # a step that is tried again adds nothing to the squared_norms
        if self.has_stage and not basis.has_new_length:
            team.run_copies(FIRST)
        else:
            team.run(FIRST)
        basis.has_moved = False
        self.move_to((self.time + later) / 2)
        team.run(SECOND)
        team.run(THIRD)
        self.move_to(later)
        team.run(FOURTH)
        if self.is_in_eigenbasis:
            self.drives.move_to(self.time + (later - self.time) / 4)
            team.run(DEFECT)
            self.drives.move_to(later)
            self.passes += 1
        team.run(CHECK)
        self.passes += 4

        for i in range(SUMS):
            sums[i] = 0
            for tile in range((self.step.slots + TILE - 1) // TILE):
                sums[i] += self.step.sums[SUMS * tile + i]
        error = UNSEEN_SHARE * h * self.drives.unseen(self.time, later - self.time)
        error = error * self.root_norm(self.step.y) + sqrt(sums[ERROR])
        # At the edge of stability, noise would swamp the members that matter little to rho.
        usual = max(self.noise, sqrt(sums[RELATIVE_NORM] / self.step.slots))
        # What is left of a signal that has decayed can still make a line in its spectrum.
        bound = min(self.tolerance, self.relative_tolerance * max(sqrt(sums[NORM]), self.least_norm))
        excess = hypot(error / bound, sqrt(sums[RELATIVE_ERROR]) / usual)
        factor = SAFETY / sqrt(sqrt(excess))
        if not excess <= 1:
            self.wanted = h * (factor if factor > MOST_SHRINKAGE else MOST_SHRINKAGE)
            self.is_unstable = self.time + self.direction * self.wanted == self.time
            self.has_slope = self.is_in_eigenbasis  # which has a k1 of its own
            return
        if factor < SAFETY * 1.05:
            self.wanted = h * factor
        elif factor > WORTH_CHANGING:
            self.wanted = max(self.wanted, h * min(factor, self.most_growth))

        self.error += error
        self.write_outputs(later, self.error + CUBIC_SHARE * error, times, roots, errors)
        self.step.y, self.step.k1, self.step.v = self.step.next, self.step.v, self.step.y
        self.step.next, self.has_stage = self.step.k1, not self.is_in_eigenbasis
        if self.step.side:
            self.side.accept()
        self.time, self.unmeasured, basis.has_moved = later, h, True
        self.steps += 1
        self.is_unstable = not (
            self.root_norm(self.step.y) <= self.largest_norm
            and sqrt(sums[NORM]) <= RUNAWAY * self.largest_norm
        )

    cdef inline double entry(self, const double* slots, int j) noexcept nogil:
        """Return one coordinate of rho."""
        cdef double total = 0
        cdef int slot
        for slot in range(self.readings):
            total += slots[<size_t>slot * self.step.generator.size + j]
        return total

    cdef double root_norm(self, const double* slots) noexcept nogil:
        cdef double total = 0
        cdef int j
        for j in range(self.step.generator.coordinates):
            total += self.entry(slots, j) ** 2
        return sqrt(total)

    cdef void write_outputs(
        self, double later, double error, const double[::1] times, double[:, ::1] roots,
        double[::1] errors,
    ) noexcept nogil:
        """The kernel gives the whole slope of rho, for a cubic across the step."""
        cdef double x, start, rise, h = fabs(later - self.time)
        cdef Eigenbasis* basis = &self.step.eigenbasis
        cdef int j

        while self.outputs < len(times) and self.direction * (later - times[self.outputs]) >= 0:
            x = (times[self.outputs] - self.time) / (later - self.time)
            if self.is_in_eigenbasis:
                basis.share, basis.reading, basis.readings = x, &roots[self.outputs, 0], self.readings
                self.function(&self.step, READ, 0, &self.work[0, 0])
            else:
                for j in range(self.step.generator.coordinates):
                    start = self.entry(self.step.y, j)
                    rise = self.entry(self.step.next, j) - start
                    roots[self.outputs, j] = start + x * rise + x * (1 - x) * (
                        (1 - x) * (h * self.first_slope[j] - rise)
                        - x * (h * self.entry(self.step.v, j) - rise)
                    )
            errors[self.outputs] = error if x > 0 else 0
            self.outputs += 1
