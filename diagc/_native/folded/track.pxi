# One cell of x' = L x + K * x + source, by Gauss collocation.

cdef inline size_t slot_length(int size, const Track& track) noexcept nogil:
    return <size_t>NODES * size * track.columns * NODES


cdef inline double* past_of(int size, const Track& track, int slot) noexcept nogil:
    return track.past + slot_length(size, track) * slot


cdef void convolve(
    const double* overlaps, int size, const Track& track, int slot
) noexcept nogil:
    """Add what the current values give to a slot of the past."""
    cdef int entries = size * track.columns, j
    cdef double* past = past_of(size, track, slot)

    for j in range(NODES):
        add_times_four_by_four(
            entries, track.values, overlaps + j * NODES * NODES, past + <size_t>j * entries * NODES
        )


cdef void enter_cell(
    const Collocation& rule, int size, const Track& track, int slot
) noexcept nogil:
    """Move on from a finished cell."""
    cdef double[KNOTS] at_end

    knot_polynomials(rule.on_knots, 1, at_end)
    interpolate_track(size, track, at_end, track.start)
    clear(past_of(size, track, slot), slot_length(size, track))
    convolve(rule.next_cell, size, track, slot)


cdef void interpolate_track(
    int size, const Track& track, const double* weights, double* out
) noexcept nogil:
    cdef int entry

    for entry in range(size * track.columns):
        out[entry] = weights[0] * track.start[entry] + dot(
            NODES, weights + 1, track.values + entry * NODES
        )


cdef void recall(
    const Memory& kernel,
    int outer,
    int first,
    int count,
    const Track& track,
    int slot,
    double* force,
) noexcept nogil:
    """Add what `count` cells of lag, from `first` on, contribute to the cell in `slot`."""
    cdef int size = kernel.size, inner = count * NODES * size, width = track.columns * NODES
    cdef Matrix masses = Matrix(masses_at(kernel, outer, first), row_length(kernel))
    cdef Matrix past = Matrix(past_of(size, track, slot + first), width)

    if kernel.nodes == 1:
        add_product(size, inner, width, masses, past, Matrix(force, width))
    else:
        add_product_by_node(size, inner, track.columns, masses, past, Matrix(force, width))


cdef void factorise_cell(
    const Collocation& rule,
    const System& system,
    const Memory& kernel,
    int outer,
    const double* strengths,
    double* factors,
    int* pivots,
) noexcept nogil:
    """The equations for the values of a cell, with L and the first cell of lag inside them.

    `strengths` is [drive, k, i]: how a drive takes value k to node i.
    """
    cdef int size = system.size, unknowns = NODES * size, row, column, drive, i, j, k
    cdef double[NODES * NODES] slopes, changes
    cdef const double* masses
    cdef double* block

    for row in range(size):
        for column in range(size):
            clear(slopes, NODES * NODES)
            masses = masses_at(kernel, outer, 0) + row * row_length(kernel) + column * kernel.nodes
            for j in range(NODES):
                if kernel.nodes == 1:
                    add_multiple(
                        NODES * NODES, masses[j * size], rule.same_cell + j * NODES * NODES, slopes
                    )
                    continue
                for k in range(NODES):
                    for i in range(NODES):
                        slopes[k * NODES + i] += (
                            masses[j * size * NODES + i]
                            * rule.same_cell[(j * NODES + k) * NODES + i]
                        )
            for drive in range(system.drives):
                add_multiple(
                    NODES * NODES,
                    system.drive_generators[(drive * size + row) * size + column],
                    strengths + drive * NODES * NODES,
                    slopes,
                )
            clear(changes, NODES * NODES)
            for k in range(NODES):
                slopes[k * NODES + k] += system.generator[row * size + column]
            add_times_four_by_four(NODES, slopes, rule.integral, changes)
            block = factors + <size_t>row * NODES * unknowns + column * NODES
            for i in range(NODES):
                for k in range(NODES):
                    block[i * unknowns + k] = (row == column and i == k) - changes[k * NODES + i]
    factorise(unknowns, factors, pivots)


cdef void solve_cell(
    const Collocation& rule,
    int size,
    const Track& track,
    const double* factors,
    const int* pivots,
    double* force,
) noexcept nogil:
    """The values, from the part of x' that does not depend on them. It overwrites `force`."""
    cdef int columns = track.columns, row, column, i, entry

    clear(track.values, size * columns * NODES)
    add_times_four_by_four(size * columns, force, rule.integral, track.values)
    for row in range(size):
        for column in range(columns):
            entry = row * columns + column
            for i in range(NODES):
                force[(row * NODES + i) * columns + column] = (
                    track.start[entry] + track.values[entry * NODES + i]
                )
    solve(NODES * size, columns, factors, pivots, force)
    for row in range(size):
        for column in range(columns):
            entry = row * columns + column
            for i in range(NODES):
                track.values[entry * NODES + i] = force[(row * NODES + i) * columns + column]


cdef void invert(int unknowns, double* factors, const int* pivots) noexcept nogil:
    """Replace the factors by the transposed inverse. They must have room for a second matrix."""
    cdef double* inverse = factors + <size_t>unknowns * unknowns
    cdef size_t row, column

    clear(inverse, <size_t>unknowns * unknowns)
    for row in range(<size_t>unknowns):
        inverse[row * unknowns + row] = 1
    solve(unknowns, unknowns, factors, pivots, inverse)
    for row in range(<size_t>unknowns):
        for column in range(<size_t>unknowns):
            factors[column * unknowns + row] = inverse[row * unknowns + column]


cdef void solve_vector_cell(
    const Collocation& rule, int size, const Track& track, const double* inverse, double* force
) noexcept nogil:
    """`solve_cell` for one column, where a product takes far less time than substitution."""
    cdef int row, i

    for row in range(size):
        for i in range(NODES):
            track.values[row * NODES + i] = track.start[row]
    add_times_four_by_four(size, force, rule.integral, track.values)
    set_product(1, NODES * size, NODES * size, track.values, inverse, force)
    copy(track.values, force, NODES * size)
