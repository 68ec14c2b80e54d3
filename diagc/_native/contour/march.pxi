# The solvers: which cells are integrated, in which order, and what their integrals update.

cdef struct March:
    int steps, refinement
    double step
    const double* rates  # [row, order]
    const int* row_of_cell
    uint64_t cell  # counts the cells as they are taken, in the order of diagc._solvers.contour.cells
    number* branch  # [node, row, column]: P in the interaction picture
    number* increment
    number* contributions  # [order, step, row, column]: half of what each step adds to rho


cdef void take_cell(
    Loop& r, March& march, Kind kind, double a, int step, number* out, size_t stride
) noexcept nogil:
    cdef double length = march.step / march.refinement if kind == BRANCH else march.step
    cdef Cell cell = Cell(kind, a, step * length, length)
    cdef size_t row = march.row_of_cell[march.cell]

    integrate(r, cell, march.cell, march.rates + row * r.orders, out, stride)
    march.cell += 1


cdef void take_diagonal(Loop& r, March& march, int step) noexcept nogil:
    cdef size_t size = r.levels * r.levels

    take_cell(r, march, DIAGONAL, 0, step, march.contributions + step * size, march.steps * size)


cdef void dyson(Loop& r, March& march) noexcept nogil:
    cdef int step

    for step in range(march.steps):
        take_diagonal(r, march, step)


cdef void inchworm(Loop& r, March& march) noexcept nogil:
    cdef int a, b

    solve_branch(r, march)
    for b in range(march.steps + 1):
        # X(0, b) = P(b) rho(0)
        multiply_numbers(
            march.branch + b * march.refinement * r.levels * r.levels,
            r.initial_state,
            across_at(r, 0, b),
            r.levels,
            1,
        )
        mirror(r, 0, b)
    extend_edge(r, 0, march.steps > 1)
    for b in range(1, march.steps + 1):
        for a in range(1, b + 1):
            if r.cancelled[0]:
                return
            solve_across(r, march, a, b)
        extend_edge(r, b, b > 1)
        if b == 2:
            extend_edge(r, 1, True)


cdef void solve_branch(Loop& r, March& march) noexcept nogil:
    cdef int n = r.levels, size = n * n, step, entry
    cdef number* now = march.branch
    cdef number* then

    for entry in range(n):
        now[entry * (n + 1)] = 1
    for step in range(march.steps * march.refinement):
        if r.cancelled[0]:
            return
        then = now + size
        # The samples of this step read P inside it, from the line through the last two nodes.
        for entry in range(size):
            then[entry] = 2 * now[entry] - now[entry - size] if step else now[entry]
        tabulate_segment(r, march, step)
        memcpy(then, now, size * sizeof(number))
        take_cell(r, march, BRANCH, 0, step, then, 0)
        tabulate_segment(r, march, step)
        now = then


cdef void tabulate_segment(Loop& r, March& march, size_t step) noexcept nogil:
    """Also the start of the next cell, which a length on the boundary may read."""
    cdef int n = r.levels, size = n * n, bath, entry
    cdef size_t cell_size = 2 * size * (r.baths + 1)
    cdef number* node = march.branch + (step + 1) * size
    cdef number* line

    for bath in range(r.baths + 1):
        line = r.segments + step * cell_size + 2 * size * bath
        if step == 0:
            multiply_numbers(march.branch, r.couplings + bath * size, line, n, 2)
        multiply_numbers(node, r.couplings + bath * size, line + cell_size, n, 2)
        for entry in range(0, 2 * size, 2):
            line[entry + 1] = line[entry + cell_size] - line[entry]


cdef void solve_across(Loop& r, March& march, int a, int b) noexcept nogil:
    """X(a, b) for a <= b, from the nodes before it."""
    cdef int n = r.levels, size = n * n, entry, order
    cdef number* x = across_at(r, a, b)
    cdef number* half

    # The samples of this step read X inside it, from the plane through its other three corners.
    for entry in range(size):
        x[entry] = (
            across_at(r, a, b - 1)[entry]
            + across_at(r, a - 1, b)[entry]
            - across_at(r, a - 1, b - 1)[entry]
        )
    mirror(r, a, b)

    if a < b:
        memcpy(march.increment, across_at(r, a, b - 1), size * sizeof(number))
        take_cell(r, march, ACROSS, a * march.step, b - 1, march.increment, 0)
        memcpy(x, march.increment, size * sizeof(number))
        mirror(r, a, b)
    else:
        take_diagonal(r, march, b - 1)
        memcpy(x, across_at(r, b - 1, b - 1), size * sizeof(number))
        for order in range(r.orders):
            half = march.contributions + (order * <size_t>march.steps + b - 1) * size
            for entry in range(size):
                x[entry] += half[entry] + half[entry % n * n + entry // n].conjugate()


cdef void extend_edge(Loop& r, int b, bint curved) noexcept nogil:
    """X(-1, b), for interpolation in the first cell. The curvature needs X(2, b)."""
    cdef number* edge = across_at(r, 0, b)
    cdef number* inner = across_at(r, 1, b)
    cdef int entry

    for entry in range(r.levels * r.levels):
        if curved:
            across_at(r, -1, b)[entry] = 3 * (edge[entry] - inner[entry]) + across_at(r, 2, b)[entry]
        else:
            across_at(r, -1, b)[entry] = 2 * edge[entry] - inner[entry]
    mirror(r, -1, b)


cdef inline number* across_at(Loop& r, int a, int b) noexcept nogil:
    return r.across + (a * <Py_ssize_t>r.across_width + b) * r.levels * r.levels


cdef void mirror(Loop& r, int a, int b) noexcept nogil:
    """X(b, a) is the adjoint of X(a, b)."""
    cdef int n = r.levels, row, column

    if a != b:
        for row in range(n):
            for column in range(n):
                across_at(r, b, a)[row * n + column] = (
                    across_at(r, a, b)[column * n + row].conjugate()
                )


cdef void multiply_numbers(
    const number* left, const number* right, number* out, int n, int stride
) noexcept nogil:
    cdef int row, column, k
    cdef number total

    for row in range(n):
        for column in range(n):
            total = 0
            for k in range(n):
                total += left[row * n + k] * right[k * n + column]
            out[(row * n + column) * stride] = total
