# The integrand at one vector of points: the bath's diagram sum times the system's propagators.
#
# `n` is the number of levels. It is an argument so that small systems get unrolled copies.

cdef inline lanes diagram_sum(Loop& r, int order, int negatives) noexcept nogil:
    cdef int j, k, shortest_arc = 2 if r.linked and order > 2 else 1
    cdef reals zero = spread(0), one = spread(1), lag
    cdef Offsets table = Offsets(zero)
    cdef Workspace work = Workspace(r.kernel_memory)
    cdef lanes weight

    for k in range(order):
        if r.baths > 1:
            table = Offsets(r.labels[k] * <double>r.correlation_stride)
        for j in range(k - shortest_arc + 1):
            lag = r.times[k] - r.times[j]
            weight = r.correlation(-lag if j < negatives <= k else lag, table)
            if r.baths > 1:
                weight = scaled(
                    weight, where_less(zero, absolute(r.labels[k] - r.labels[j]), zero, one)
                )
            r.weights[pair_index(j, k)] = weight
    return (<Kernel>r.kernels[order // 2 - 1])(Weights(r.weights, order), work)


cdef inline void set_phases(Loop& r, int n, reals time) noexcept nogil:
    """The diagonal of exp(-i H time), but for its first entry, which is 1."""
    cdef int level

    for level in range(1, n):
        r.phases[level] = phase(-r.frequencies[level] * time)


cdef inline void turn_rows(Loop& r, int n, reals time) noexcept nogil:
    """product <- exp(-i H time) product"""
    cdef int row, column

    set_phases(r, n, time)
    for row in range(1, n):
        for column in range(n):
            r.product[row * n + column] = r.phases[row] * r.product[row * n + column]


cdef inline void turn_columns(Loop& r, int n, reals time) noexcept nogil:
    """product <- product exp(-i H time)"""
    cdef int row, column

    set_phases(r, n, time)
    for row in range(n):
        for column in range(1, n):
            r.product[row * n + column] = r.phases[column] * r.product[row * n + column]


cdef inline void take_adjoint(Loop& r, int n) noexcept nogil:
    cdef int row, column

    for row in range(n):
        for column in range(n):
            r.spare[row * n + column] = conjugate(r.product[column * n + row])
    r.product, r.spare = r.spare, r.product


cdef inline void keep_anti_hermitian_part(Loop& r, int n) noexcept nogil:
    cdef int entry

    take_adjoint(r, n)
    for entry in range(n * n):
        r.product[entry] = scaled(r.spare[entry] - r.product[entry], spread(0.5))


cdef inline void multiply_by(Loop& r, int n, const lanes* left) noexcept nogil:
    multiply(left, r.product, r.spare, n)
    r.product, r.spare = r.spare, r.product


cdef inline const lanes* load_coupling(Loop& r, int n, reals label) noexcept nogil:
    cdef Offsets offsets
    cdef int entry

    if r.baths == 1:
        return r.first_coupling
    offsets = Offsets(label * (2 * n * n))
    for entry in range(n * n):
        r.factor[entry] = read(<const double*>(r.couplings + entry), offsets)
    return r.factor


cdef inline void load_segment(
    Loop& r, int n, reals length, reals label, lanes* out
) noexcept nogil:
    cdef reals position = length * r.segment_cells, cell = cell_of(position)
    cdef Offsets offsets = Offsets((cell * (r.baths + 1) + label) * (4 * n * n))
    cdef int entry

    for entry in range(n * n):
        out[entry] = interpolate(<double*>(r.segments + 2 * entry), offsets, position - cell)


cdef inline void load_across(Loop& r, int n, reals a, reals b) noexcept nogil:
    """product <- X(a, b) in the interaction picture.

    It is the quadratic through the cell's four corners and the two nodes before its first corner.
    """
    cdef reals cell_a = cell_of(a * r.across_cells), cell_b = cell_of(b * r.across_cells)
    cdef reals along_a = a * r.across_cells - cell_a, along_b = b * r.across_cells - cell_b
    cdef reals bend_a = 0.5 * along_a * (along_a - 1), bend_b = 0.5 * along_b * (along_b - 1)
    cdef reals both = along_a * along_b
    cdef Offsets offsets = Offsets((cell_a * <double>r.across_width + cell_b) * (2 * n * n))
    cdef size_t next_b = 2 * n * n, next_a = next_b * r.across_width
    cdef const double* corner
    cdef int entry

    for entry in range(n * n):
        corner = <double*>(r.across + entry)
        r.product[entry] = (
            scaled(read(corner, offsets), 1 - along_a - along_b + both - 2 * (bend_a + bend_b))
            + scaled(read(corner + next_a, offsets), along_a - both + bend_a)
            + scaled(read(corner + next_b, offsets), along_b - both + bend_b)
            + scaled(read(corner + next_a + next_b, offsets), both)
            + scaled(read(corner - next_a, offsets), bend_a)
            + scaled(read(corner - next_b, offsets), bend_b)
        )


cdef inline void start_product(Loop& r, int n, Kind kind, reals a, reals b) noexcept nogil:
    """product <- X(a, b), or on one branch P(b)."""
    cdef int entry

    if r.bare:
        for entry in range(n * n):
            if kind == BRANCH:
                r.product[entry] = lanes(1.0 if entry % (n + 1) == 0 else 0.0)
            else:
                r.product[entry] = everywhere(r.initial_state[entry])
    elif kind == BRANCH:
        load_segment(r, n, b, spread(r.baths), r.product)
    else:
        load_across(r, n, a, b)
    turn_rows(r, n, b)
    turn_columns(r, n, -a)


cdef inline void pass_point(Loop& r, int n, int point, reals until) noexcept nogil:
    """product <- P(until - the time of the point) W product"""
    cdef reals length = until - r.times[point]

    if r.bare:
        multiply_by(r, n, load_coupling(r, n, r.labels[point]))
    else:
        load_segment(r, n, length, r.labels[point], r.factor)
        multiply_by(r, n, r.factor)
    turn_rows(r, n, length)


cdef inline void propagate(
    Loop& r, int n, Kind kind, int order, int negatives, reals a, lanes factor
) noexcept nogil:
    """product <- `factor` times the system's part of the integrand, in the interaction picture."""
    cdef int point, entry

    if negatives:
        # The negative branch is the adjoint of a positive one.
        start_product(r, n, kind, r.times[negatives], r.times[negatives - 1])
        for point in range(negatives - 1, -1, -1):
            pass_point(r, n, point, r.times[point - 1] if point else a)
        take_adjoint(r, n)
    else:
        start_product(r, n, kind, a, r.times[0])
    for point in range(negatives, order - 1):
        pass_point(r, n, point, r.times[point + 1])
    for entry in range(n * n):
        r.product[entry] = factor * r.product[entry]
    if kind == DIAGONAL:
        # The Hermitian part vanishes on average. Without it each sample conserves the trace.
        keep_anti_hermitian_part(r, n)
    multiply_by(r, n, load_coupling(r, n, r.labels[order - 1]))
    turn_rows(r, n, -r.times[order - 1])
    turn_columns(r, n, a)


cdef inline void add_samples(
    Loop& r, int n, Cell& cell, Sobol& sobol, int order, int negatives, reals share
) noexcept nogil:
    """Add `share` times one estimate of the cell's integral, in each lane, to the total."""
    cdef reals last = cell.start + cell.step * coordinate(r, sobol, order - 1)
    cdef reals a = last if cell.kind == DIAGONAL else spread(cell.a)
    cdef reals weight = share * (-cell.step if (order // 2 + negatives) % 2 else cell.step)
    cdef lanes factor, sample
    cdef int entry

    r.times[order - 1] = last
    weight *= draw_branch(r, sobol, order, last, order - 2, -1, order - 1 - negatives)
    weight *= draw_branch(r, sobol, order, a, 0, 1, negatives)
    if r.baths > 1:
        weight *= draw_labels(r, sobol, order, negatives)
    factor = scaled(diagram_sum(r, order, negatives), weight)
    propagate(r, n, cell.kind, order, negatives, a, factor)
    for entry in range(n * n):
        sample = r.product[entry]
        r.total[entry] += sample
        r.squares += sample.re * sample.re + sample.im * sample.im


cdef inline lanes everywhere(number value) noexcept nogil:
    return lanes(spread(value.real), spread(value.imag))
