"""The folded solver's sampling and march. They run without the GIL.

The arguments are the records of diagc._solvers.folded.march_arguments. Every array passes through
arrays.pxi, which checks it before its address is taken.
"""

from libc.math cimport fabs, floor, sin, sqrt
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memmove, memset

from helpers cimport (
    Bins,
    Coordinate,
    Matrix,
    add_multiple,
    add_product,
    add_product_by_node,
    add_product_with_one_node,
    add_times_four_by_four,
    binary_logarithm,
    blend_knots,
    blend_knots_by_lane,
    blend_nodes,
    blend_nodes_and_knots,
    choose_layout,
    dot,
    factorise,
    knot_polynomials,
    mixed,
    node_polynomials,
    run_circuit,
    set_product,
    set_times_four_by_four,
    solve,
    two_to_the,
)
from kernel cimport Workspace, allocate_lanes, pair_index
from lanes cimport (
    LANES, lane, lanes, larger, reals, smaller, spread, square_root, sum_lanes, where_less
)
from sweep cimport Circuit, Support, Sweep
from vectors cimport lane_numbers

include "state.pxi"
include "arrays.pxi"
include "track.pxi"
include "integrand.pxi"
include "kernel.pxi"
include "evolve.pxi"


def search(system, diagrams, window, kernel, storage, before_kick):
    """Fill `kernel` with the memory kernel of a window, or with that across a kick.

    For the latter, `before_kick` is the static kernel.
    """
    cdef Search s
    cdef Sweep sweep
    cdef Order[MOST_POINTS] orders
    cdef Integrand* f = &s.integrand
    cdef size_t layer_size = 0

    supports, tables, circuits = diagrams.supports, diagrams.tables, diagrams.circuits
    s.system, s.circuits, s.orders = system_of(system), orders, len(circuits) + 1
    if 2 * s.orders > MOST_POINTS:
        raise ValueError(f"the march takes orders up to {MOST_POINTS}, not {2 * s.orders}")
    cells, _, lags, _, _, nodes = kernel.total.shape
    size, width, kinds = s.system.size, supports.width, len(tables.moments[0])
    masses, tracks = (cells, size, lags, NODES, size, nodes), cells * nodes

    for i, circuit in enumerate(circuits):
        orders[i].points, orders[i].layer_size = circuit.order, circuit.layer_size(supports)
        orders[i].circuit = <Circuit><size_t>circuit.address
        orders[i].biases = to_read(tables.biases[i], (lags, 2))
        layer_size = max(layer_size, orders[i].layer_size)
    s.weights = to_read(diagrams.weights, (s.orders,))
    s.rates, s.key = to_read(window.rates, (s.orders, lags)), window.key
    s.accuracy, s.scale, s.tracks, s.lags = diagrams.accuracy, 0, tracks, lags
    s.basis = s.basis_transposed = NULL
    if diagrams.basis is not None:
        s.basis = to_read(diagrams.basis, (size, width))
        s.basis_transposed = to_read(diagrams.basis_transposed, (width, size))
    s.shifts = to_read(system.rule.shifts, (NODES, 2, NODES, NODES))

    f.kind = KICKED if before_kick is not None else STATIC if nodes == 1 else DRIVEN
    if f.kind == DRIVEN:
        s.strengths = to_read(window.strengths, (NODES, cells, s.system.drives, NODES, NODES))
        felt, equations = (NODES * cells, size, lags, NODES, size, NODES), tracks
    else:
        s.strengths = NULL
        s.system.drives = 0
        felt, equations = (1, size, lags, NODES, size, 1), 1

    s.total = memory_of(to_write(kernel.total, masses), masses)
    s.first_term = memory_of(to_write(kernel.terms, (s.orders, *masses)), masses)
    s.pasts = to_write(kernel.pasts, (tracks, lags, NODES, size, size, NODES))
    s.first_track = to_write(kernel.first_track, (lags, size, size, NODES))
    s.squares = to_write(kernel.squares, (s.orders, lags))
    s.felt = memory_of(to_write(storage.felt, felt), felt)
    s.starts = to_write(storage.starts, (tracks, size, size))
    s.values = to_write(storage.values, (tracks, size, size, NODES))
    s.recalled = to_write(storage.recalled, (tracks, size, size, NODES))
    s.force = to_write(storage.force, (size, size, NODES))
    s.factors = to_write(storage.factors, (equations, NODES * size, NODES * size))
    s.pivots = integers_to_write(storage.pivots, (equations, NODES * size))
    f.term = to_write(storage.term, (nodes, NODES, width * width))
    f.spare = to_write(storage.spare, (1 + KNOTS, max(width, size) ** 2))

    f.rule, f.sweep, f.cancelled = rule_of(system.rule), &sweep, s.system.cancelled
    own_table = table_of(kernel.table, cells, nodes, lags, width * width, window.periodic)
    if f.kind == KICKED:
        f.moments = to_read(tables.moments_across_kick, (lags, NODES, kinds, NODES, KNOTS, 2))
        f.across_kick, s.table = own_table, &f.across_kick
        f.propagators = table_of(before_kick.table, 1, 1, lags, width * width, True)
        s.free_past = to_read(before_kick.pasts, (1, lags, NODES, size, size, NODES))
    else:
        f.moments = to_read(tables.moments, (lags, kinds, NODES, KNOTS, 2))
        f.propagators, s.table = own_table, &f.propagators
    if circuits:
        bins = tables.lines.shape[1]
        f.lines, f.lines_length = complex_to_read(tables.lines, (kinds, bins, 2)), 4 * bins
        f.bin_scale = tables.bin_scale
        f.sobol = words_to_read(diagrams.sobol[:MOST_POINTS], (MOST_POINTS, SOBOL_BITS))

    cdef size_t sums = s.total.nodes * NODES * f.propagators.entries if circuits else 0
    cdef lanes* memory = set_up(sweep, supports, kinds, 2 * s.orders, layer_size, sums)
    f.sums = <reals*>memory
    with nogil:
        find_kernel(s)
    free(memory)


def step_states(motion, terms, variants, tracks, steps, scratch, out):
    """Take each variant's state through some cells, and write its rows of `out`.

    `scratch` has the shape of one of the `terms`, and holds the kernel of one variant at a time.
    """
    cdef System system = system_of(motion)
    cdef Collocation rule = rule_of(motion.rule)
    cdef Stretch s
    cdef Track track
    cdef int orders = len(terms), count = len(out), size = system.size, parts = out.shape[3], i
    cdef size_t rows = len(steps.times) + 1, entries = size * parts
    cdef int[MOST_POINTS] lags
    cdef double[MOST_POINTS] held

    _, cells, _, most_lags, _, _, nodes = terms.shape
    masses = (cells, size, most_lags, NODES, size, nodes)
    cdef const double* first_term = to_read(terms, (orders, *masses))
    cdef Memory kernel = memory_of(to_write(scratch, masses), masses)
    cdef const double* weights = read_variants(variants, count, orders, most_lags, lags)
    cdef double* force = to_write(tracks.force, (size, parts, NODES))
    cdef double* factors = to_write(tracks.factors, (2, NODES * size, NODES * size))
    cdef int* pivots = integers_to_write(tracks.pivots, (NODES * size,))
    cdef double* states = to_write(out, (count, rows, size, parts))
    cdef const double* sources = NULL

    track.columns, track.capacity = parts, 2 * most_lags
    track.start = to_write(tracks.starts, (count, size, parts))
    track.values = to_write(tracks.values, (count, size, parts, NODES))
    track.past = to_write(tracks.pasts, (count, track.capacity, NODES, size, parts, NODES))
    s.first, s.end, s.strength_cells = steps.first, steps.end, len(steps.strengths)
    s.strengths = to_read(steps.strengths, (max(s.strength_cells, 1), system.drives, NODES, NODES))
    s.times = to_read(steps.times, (rows - 1,))
    s.first_time, s.end_time = steps.first_time, steps.end_time
    if s.first < 0 or s.first_time < 0 or <size_t>s.end_time >= rows:
        raise ValueError("the steps reach outside the times")
    s.source_cells = 0 if steps.source is None else steps.source.shape[1]
    if s.source_cells:
        sources = to_read(steps.source, (count, s.source_cells, size, parts, NODES))
    with nogil:
        clear(held, MOST_POINTS)
        clear(kernel.masses, total_length(kernel))
        for i in range(count):
            s.source = sources + i * s.source_cells * entries * NODES
            reweigh(kernel, first_term, orders, weights + i * orders, held)
            evolve(rule, system, kernel, lags[i], track, s, force, factors, pivots, states)
            track.start += entries
            track.values += entries * NODES
            track.past += track.capacity * slot_length(system.size, track)
            states += rows * entries


def subdivide_kernels(values, masses, terms, out):
    """Write the terms of a kernel on shorter cells. See `subdivide` for the two matrices."""
    cdef const double* of_values = to_read(values, (len(values), NODES, NODES))
    cdef const double* of_masses = to_read(masses, values.shape)
    cdef Memory coarse, fine

    _, cells, size, lags, _, _, nodes = terms.shape
    parts = len(values)
    given = (cells, size, lags, NODES, size, nodes)
    wanted = (cells * parts if nodes > 1 else cells, size, lags * parts, NODES, size, nodes)
    for order in range(len(terms)):
        coarse = memory_of(<double*>to_read(terms[order], given), given)
        fine = memory_of(to_write(out[order], wanted), wanted)
        with nogil:
            subdivide(coarse, fine, of_values, of_masses)


def steady_states(motion, terms, variants, trace, scratch, matrix, pivots, out, rates):
    """Write each variant's steady state and slowest rate, or zeros if it is not unique."""
    cdef System system = system_of(motion)
    cdef int orders = len(terms), count = len(out), size = system.size, i
    cdef int[MOST_POINTS] lags
    cdef double[MOST_POINTS] held

    masses = (1, size, terms.shape[3], NODES, size, 1)
    cdef const double* first_term = to_read(terms, (orders, *masses))
    cdef Memory kernel = memory_of(to_write(scratch, masses), masses)
    cdef const double* weights = read_variants(variants, count, orders, kernel.lags, lags)
    cdef const double* traces = to_read(trace, (size,))
    cdef double* equations = to_write(matrix, (size + 1, size))
    cdef int* swaps = integers_to_write(pivots, (size,))
    cdef double* states = to_write(out, (count, size))
    cdef double* slowest = to_write(rates, (count,))

    with nogil:
        clear(held, MOST_POINTS)
        for i in range(count):
            reweigh(kernel, first_term, orders, weights + i * orders, held)
            slowest[i] = find_steady_state(
                system, kernel, lags[i], traces, equations, swaps, states + i * size
            )


def multiply(const double[:, ::1] a, const double[:, ::1] b, double[:, ::1] out):
    """Write the matrix product of `a` and `b` into `out`."""
    cdef int rows = a.shape[0], inner = a.shape[1], columns = b.shape[1]

    if b.shape[0] != inner or out.shape[0] != rows or out.shape[1] != columns:
        raise ValueError("the shapes of the matrices do not match")
    # Taking the GIL back would cost more than a small product does.
    if <size_t>rows * inner * columns < 200_000:
        set_product(rows, inner, columns, &a[0, 0], &b[0, 0], &out[0, 0])
        return
    with nogil:
        set_product(rows, inner, columns, &a[0, 0], &b[0, 0], &out[0, 0])


def sum_each(circuit, supports, gaps, arcs, sums):
    """Run a circuit on given gaps [sample, point, row, column] and arcs [sample, pair, kind]."""
    cdef Sweep sweep
    cdef Circuit function = <Circuit><size_t>circuit.address
    cdef int order = circuit.order, pairs = order * (order - 1) // 2
    cdef int width = supports.width, kinds = arcs.shape[2]
    cdef size_t count = len(gaps), arc_length = 2 * pairs * kinds
    cdef size_t entries = <size_t>width * width, first = 0, sample, i, entry
    cdef const double* all_gaps = to_read(gaps, (count, order - 1, width, width))
    cdef const double* all_arcs = complex_to_read(arcs, (count, pairs, kinds))
    cdef double* out = to_write(sums, (count, width, width))
    cdef lanes* memory = set_up(sweep, supports, kinds, order, circuit.layer_size(supports), 0)
    cdef size_t stride = sweep.gap_stride()
    cdef const double* given
    cdef double* gap
    cdef int point

    with nogil:
        while first < count:
            for i in range(LANES):
                sample = min(first + i, count - 1)
                for point in range(1, sweep.order):
                    given = all_gaps + (sample * (sweep.order - 1) + point - 1) * entries
                    gap = sweep.gap_of(point, i)
                    for entry in range(entries):
                        gap[entry * stride] = given[entry]
                for entry in range(arc_length):
                    (<double*>sweep.arcs)[entry * LANES + i] = all_arcs[sample * arc_length + entry]
            run_circuit(sweep, function)
            for i in range(min(<size_t>LANES, count - first)):
                for entry in range(<size_t>sweep.turned_width * sweep.width):
                    out[(first + i) * entries + entry] = lane(sweep.result[entry], i)
            first += LANES
    free(memory)


cdef void reweigh(
    const Memory& kernel, const double* terms, int orders, const double* weights, double* held
) noexcept nogil:
    """Change the kernel from the weights that it holds. Most variants differ in one at most."""
    cdef size_t length = total_length(kernel)
    cdef double change
    cdef int order

    for order in range(orders):
        if weights[order] != held[order]:
            change = weights[order] - held[order]
            add_multiple(length, change, terms + order * length, kernel.masses)
            held[order] = weights[order]


cdef lanes* set_up(
    Sweep& sweep, supports, int kinds, int order, size_t layer_size, size_t spare
) except NULL:
    """Return the memory that the caller must free, which starts with `spare` unused numbers."""
    cdef int baths = len(supports.counts), width = supports.width, i
    cdef const int* counts = integers_to_read(supports.counts, (baths, 3))
    cdef const int* directions = integers_to_read(supports.directions, (baths, width))
    cdef const double* turns = to_read(supports.turns, (baths, width))
    cdef const double* gains = to_read(supports.gains, (baths, width))
    cdef size_t entries = <size_t>width * width

    for i in range(baths):
        if not 0 <= counts[3 * i + 2] < kinds:
            raise ValueError(f"bath {i} is of kind {counts[3 * i + 2]}, but there are {kinds}")
    sweep.order, sweep.layer_size, sweep.baths, sweep.width = order, layer_size, baths, width
    sweep.turned_width, sweep.kinds = supports.turned_width, kinds
    cdef size_t arcs = order * order // 2 * sweep.kinds, matrices = (order * entries + 1) // 2
    cdef size_t own = 2 * baths + width + matrices + arcs + 3 * layer_size + 2 * width
    cdef lanes* memory = allocate_lanes(spare + own)
    if memory == NULL:
        raise MemoryError(f"not enough memory for the folded sum of order {order}")

    cdef Workspace work = Workspace(memory + spare)
    cdef Support* each = <Support*>work.numbers(2 * baths)
    cdef int* every_direction = <int*>work.numbers(width)
    for i in range(baths):
        each[i].turned, each[i].size = counts[3 * i], counts[3 * i + 1]
        each[i].kind = counts[3 * i + 2]
        each[i].direction = directions + i * width
        each[i].turn, each[i].gain = turns + i * width, gains + i * width
    for i in range(width):
        every_direction[i] = i
    sweep.supports, sweep.every_direction = each, every_direction
    sweep.result = <reals*>work.numbers(matrices)
    sweep.gaps = <double*>(sweep.result + entries)
    sweep.arcs = work.numbers(arcs)
    sweep.memory = work.numbers(3 * layer_size + 2 * width)
    choose_layout(sweep)
    return memory


cdef System system_of(system) except *:
    size, drives = len(system.generator), len(system.drive_generators)
    return System(
        size,
        drives,
        to_read(system.generator, (size, size)),
        to_read(system.drive_generators, (drives, size, size)),
        integers_to_read(system.cancelled, (1,)),
    )


cdef Collocation rule_of(rule) except *:
    return Collocation(
        to_read(rule.nodes, (NODES,)),
        to_read(rule.weights, (NODES,)),
        to_read(rule.integral, (NODES, NODES)),
        to_read(rule.on_nodes, (NODES, NODES)),
        to_read(rule.on_knots, (KNOTS, KNOTS)),
        to_read(rule.same_cell, (NODES, NODES, NODES)),
        to_read(rule.next_cell, (NODES, NODES, NODES)),
    )


cdef const double* read_variants(variants, count, orders, most_lags, int* lags) except NULL:
    """Return the variants' weights, and write their cuts into `lags`, of MOST_POINTS numbers."""
    if max(count, orders) > MOST_POINTS:
        raise ValueError(f"the march takes up to {MOST_POINTS} variants and terms")
    for i in range(count):
        if not 0 < variants.lags[i] <= most_lags:
            raise ValueError(f"a kernel of {most_lags} cells has no cut at {variants.lags[i]}")
        lags[i] = variants.lags[i]
    return to_read(variants.weights, (count, orders))


cdef Memory memory_of(double* masses, tuple shape) except *:
    cells, size, lags, _, _, nodes = shape
    return Memory(masses, cells, nodes, lags, size)


cdef Table table_of(values, cells, nodes, lags, entries, bint periodic) except *:
    cdef double* start = to_write(values, (cells, nodes, lags, KNOTS, entries))
    return Table(start, cells, nodes, lags, entries, periodic)
