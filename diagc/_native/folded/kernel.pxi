# Finds the kernel and the propagators together, one cell of lag after the other.
#
# A static problem has one propagator. A driven one has one from every node of a window of time,
# and the propagators across a kick one from every node before it. Each is a track.

cdef enum:
    MOST_ITERATIONS = 40

# The propagators that steer the samples of a cell need not be accurate in that cell.
cdef double ROUGH = 0.05

cdef struct Search:
    System system
    Integrand integrand
    Table* table  # where the tracks are written
    const double* basis  # [coordinate, direction]; NULL if the directions are the first coordinates
    const double* basis_transposed
    int tracks, lags, orders
    Order* circuits  # from order 4
    const double* weights  # [order]
    const double* rates  # [order, lag cell]
    uint64_t key
    double accuracy, scale
    Memory total, first_term  # the weighted sum, and the terms, which follow each other
    Memory felt  # the kernel of the tracks; if driven, by [start node, cell] in their own cells
    const double* shifts  # [start node, this or the next cell, k, i]
    const double* strengths  # [start node, cell, drive, k, i]
    const double* free_past  # of the static propagator, if kicked
    double* starts
    double* values
    double* pasts
    double* first_track  # its values in every cell
    double* recalled  # [track]: the part of x' that is known
    double* force
    double* factors  # [start node, cell]
    int* pivots
    double* squares  # [order, lag cell]


cdef void find_kernel(Search& s) noexcept nogil:
    cdef int size = s.system.size, cell, number
    cdef size_t length = size * size * NODES
    cdef bint kicked = s.integrand.kind == KICKED
    cdef Track track

    if kicked:
        factorise_track(s, 0)
    for cell in range(s.lags):
        for number in range(living_tracks(s, cell)):
            track = track_of(s, number)
            clear(s.recalled + number * length, length)
            if cell > 0:
                enter_cell(s.integrand.rule, size, track, s.lags - 1 - cell)
                recall(
                    s.felt, felt_cell(s, number, cell), 0, cell + kicked, track,
                    s.lags - 1 - cell, s.recalled + number * length,
                )
        if s.orders > 1:
            settle(s, cell, ROUGH)
            sample_cell(s, cell)
        settle(s, cell, s.accuracy)
        if s.system.cancelled[0]:
            return
        copy(s.first_track + cell * length, s.values, length)
        for number in range(living_tracks(s, cell)):
            convolve(s.integrand.rule.same_cell, size, track_of(s, number), s.lags - 1 - cell)
            if cell == 0 and not kicked:
                factorise_track(s, number)


cdef inline int living_tracks(const Search& s, int cell) noexcept nogil:
    """The others have left the window, or the memory."""
    return s.tracks if s.table.periodic else max(s.tracks - NODES * cell, 0)


cdef inline Track track_of(const Search& s, int number) noexcept nogil:
    cdef size_t entries = <size_t>s.system.size * s.system.size

    return Track(
        s.system.size,
        s.lags,
        s.starts + number * entries,
        s.values + number * entries * NODES,
        s.pasts + number * entries * NODES * NODES * s.lags,
    )


cdef inline int felt_cell(const Search& s, int number, int cell) noexcept nogil:
    if s.integrand.kind != DRIVEN:
        return 0
    return number % NODES * s.total.cells + (number // NODES + cell) % s.total.cells


cdef void factorise_track(Search& s, int number) noexcept nogil:
    """For its first cell. The tracks that pass through that cell later have the same equations."""
    cdef size_t at = felt_cell(s, number, 0), unknowns = NODES * s.system.size

    factorise_cell(
        s.integrand.rule,
        s.system,
        s.felt,
        at,
        s.strengths + at * s.system.drives * NODES * NODES,
        s.factors + at * unknowns * unknowns,
        s.pivots + at * unknowns,
    )


cdef inline int first_partner(const Search& s, int cell) noexcept nogil:
    """The kernel's cells that pair with `cell` run from this one up to `end_of_partners`."""
    return cell if s.integrand.kind == DRIVEN and not s.table.periodic else 0


cdef inline int end_of_partners(const Search& s, int cell) noexcept nogil:
    return s.lags - cell if s.integrand.kind == KICKED else s.total.cells


cdef void settle(Search& s, int cell, double accuracy) noexcept nogil:
    """Iterate between the tracks in a cell and the order 2 that they give."""
    cdef bint kicked = s.integrand.kind == KICKED
    cdef int number, partner, outer, inner
    cdef double change

    for _ in range(MOST_ITERATIONS):
        for number in range(living_tracks(s, cell)):
            if s.system.cancelled[0]:
                return
            advance(s, number, cell)
        change = 0
        for partner in range(first_partner(s, cell), end_of_partners(s, cell)):
            outer, inner = (cell, partner) if kicked else (partner, cell)
            second_order(s.integrand, outer, inner)
            change = max(change, store_term(s, 0, outer, inner))
        shift_kernel(s, cell)
        s.scale = max(s.scale, change)
        if not change > accuracy * s.scale:
            return


cdef void sample_cell(Search& s, int cell) noexcept nogil:
    cdef bint kicked = s.integrand.kind == KICKED
    cdef int order, partner, outer, inner, lag
    cdef size_t at
    cdef double square

    for order in range(1, s.orders):
        for partner in range(first_partner(s, cell), end_of_partners(s, cell)):
            outer, inner = (cell, partner) if kicked else (partner, cell)
            lag = cell + partner if kicked else cell
            at = order * s.lags + lag
            square = sample(
                s.integrand,
                s.circuits[order - 1],
                outer,
                inner,
                s.rates[at] / (lag + 1 if kicked else 1),
                mixed(mixed(s.key, order), lag),
            )
            if square != 0:
                s.squares[at] += square
                store_term(s, order, outer, inner)
    shift_kernel(s, cell)


cdef void advance(Search& s, int number, int cell) noexcept nogil:
    """Solve a track's cell with the kernel as it stands, and write it into the table."""
    cdef int size = s.system.size, slot = s.lags - 1 - cell, knot
    cdef size_t length = size * size * NODES, unknowns = NODES * size
    cdef size_t at = felt_cell(s, number, cell)
    cdef Track track = track_of(s, number)
    cdef double* knots = s.table.values + (<size_t>number * s.lags + cell) * KNOTS * s.table.entries

    copy(s.force, s.recalled + number * length, length)
    if s.integrand.kind == KICKED:
        add_spanning_arcs(s, number, cell)
    elif cell > 0:
        recall(s.felt, at, cell, 1, track, slot, s.force)
    else:
        factorise_track(s, number)
    solve_cell(
        s.integrand.rule, size, track, s.factors + at * unknowns * unknowns,
        s.pivots + at * unknowns, s.force,
    )
    to_directions(s, track.start, 1, knots)
    for knot in range(1, KNOTS):
        to_directions(s, track.values + knot - 1, NODES, knots + knot * s.table.entries)


cdef void add_spanning_arcs(Search& s, int number, int cell) noexcept nogil:
    """The kernel across the kick, times the propagator from the track's start."""
    cdef int size = s.system.size, before = number // NODES, width = size * NODES
    cdef const double* past = s.free_past + <size_t>(s.lags - 1 - before) * NODES * size * width

    add_product_with_one_node(
        size,
        (before + 1) * NODES * size,
        size,
        Matrix(masses_at(s.total, cell, 0), row_length(s.total)),
        Matrix(past + number % NODES, width),
        Matrix(s.force, width),
    )


cdef void to_directions(Search& s, const double* matrix, int stride, double* out) noexcept nogil:
    cdef int size = s.system.size, width = s.integrand.sweep.width, row, column
    cdef int kept = size if s.basis else width
    cdef double* packed = s.force if s.basis else out

    for row in range(kept):
        for column in range(kept):
            packed[row * kept + column] = matrix[(row * size + column) * stride]
    if s.basis:
        set_product(size, size, width, packed, s.basis, s.integrand.spare)
        set_product(width, size, width, s.basis_transposed, s.integrand.spare, out)


cdef double store_term(Search& s, int order, int outer, int inner) noexcept nogil:
    """Put the integrand's term in the kernel. Returns the most by which an entry changed."""
    cdef int size = s.system.size, width = s.integrand.sweep.width, nodes = s.total.nodes
    cdef int kept = size if s.basis else width, node, j, row, column
    cdef double* total = masses_at(s.total, outer, inner)
    cdef double* masses = masses_at(s.first_term, outer, inner) + order * total_length(s.total)
    cdef const double* term
    cdef double change, largest = 0
    cdef size_t at

    for node in range(nodes):
        for j in range(NODES):
            term = s.integrand.term + (node * NODES + j) * width * width
            if s.basis:
                set_product(size, width, width, s.basis, term, s.integrand.spare)
                set_product(size, width, size, s.integrand.spare, s.basis_transposed, s.force)
                term = s.force
            for row in range(kept):
                at = row * row_length(s.total) + j * size * nodes + node
                for column in range(kept):
                    change = term[row * kept + column] - masses[at]
                    masses[at] = term[row * kept + column]
                    total[at] += s.weights[order] * change
                    largest = max(largest, fabs(change))
                    at += nodes
    return largest


cdef void shift_kernel(Search& s, int lag) noexcept nogil:
    """A driven track starts on a node, so its cells straddle those of the kernel."""
    cdef int size = s.system.size, cells = s.total.cells, node, cell, row, half, source
    cdef double* shifted

    if s.integrand.kind != DRIVEN:
        return
    for node in range(NODES):
        for cell in range(first_partner(s, lag), cells):
            for row in range(size):
                shifted = masses_at(s.felt, node * cells + cell, lag) + row * row_length(s.felt)
                clear(shifted, NODES * size * NODES)
                for half in range(2):
                    source = cell + half
                    if source == cells:
                        source = 0 if s.table.periodic else cell
                    add_times_four_by_four(
                        NODES * size,
                        masses_at(s.total, source, lag) + row * row_length(s.total),
                        s.shifts + (2 * node + half) * NODES * NODES,
                        shifted,
                    )
