# The terms of the kernel on one pair of cells: order 2 by quadrature, the others by sampling.
#
# They are found in the directions that the vertices touch, as [outer node, inner node, entry].

cdef struct Order:
    int points
    Circuit circuit
    size_t layer_size
    const double* biases  # [lag cell, power or shrink]: see place_points

cdef struct Integrand:
    Kind kind
    Collocation rule
    Table propagators
    Table across_kick  # by the time before the kick as its start, and the time after as its lag
    Sweep* sweep
    const double* moments  # of C: [lag cell, outer node, kind, inner node, knot, Re or Im]
    const double* lines  # of C, for each kind
    size_t lines_length
    double bin_scale
    const uint64_t* sobol
    const int* cancelled
    double* term
    double* spare  # room for KNOTS matrices
    reals* sums


cdef inline int tracks_around(
    const Collocation& rule, const Table& table, double start, double* weights
) noexcept nogil:
    """The first of the tracks that interpolate to one from `start`, and their weights."""
    if not table.periodic:
        start = min(max(start, 0.0), table.cells - 1e-9)
    cdef int cell = <int>floor(start)

    node_polynomials(rule.on_nodes, start - cell, weights)
    while cell < 0:
        cell += table.cells
    return min(cell, table.cells - 1) * NODES


cdef inline void look_up_knot(
    const Collocation& rule, const Table& table, double start, int lag_cell, int knot, double* out
) noexcept nogil:
    """`look_up` for a lag that needs no interpolation."""
    cdef double[NODES] across
    cdef size_t track_length = <size_t>table.lags * KNOTS * table.entries
    cdef const double* values = table.values + (<size_t>lag_cell * KNOTS + knot) * table.entries

    if table.nodes == 1:
        copy(out, values, table.entries)
        return
    values += tracks_around(rule, table, start, across) * track_length
    blend_nodes(table.entries, across, values, track_length, out)


cdef void look_up(
    const Collocation& rule,
    const Table& table,
    double start,
    int lag_cell,
    double lag,
    double* out,
    size_t stride,
) noexcept nogil:
    """The propagator from `start` over `lag`, into every `stride`th double of `out`."""
    cdef double[KNOTS] along
    cdef double[NODES] across
    cdef double[NODES * KNOTS] both
    cdef size_t track_length = <size_t>table.lags * KNOTS * table.entries
    cdef const double* values = table.values + <size_t>lag_cell * KNOTS * table.entries
    cdef int node, knot

    knot_polynomials(rule.on_knots, lag - lag_cell, along)
    if table.nodes == 1:
        blend_knots(table.entries, along, values, 0, out, stride)
        return
    values += tracks_around(rule, table, start, across) * track_length
    for node in range(NODES):
        for knot in range(KNOTS):
            both[node * KNOTS + knot] = across[node] * along[knot]
    blend_nodes_and_knots(table.entries, both, values, track_length, out, stride)


cdef void second_order(Integrand& f, int outer, int inner) noexcept nogil:
    """A Φ (Re C A + Im C S), with C integrated against the polynomials of Φ and of the masses."""
    cdef int entries = f.propagators.entries, nodes = 1 if f.kind == STATIC else NODES
    cdef int moment_length = f.sweep.kinds * NODES * KNOTS * 2, node, knot, bath
    cdef double* on_knots = f.spare
    cdef const double* moments
    cdef double time, lag

    clear(f.term, nodes * NODES * entries)
    for node in range(nodes):
        time = outer + f.rule.nodes[node]
        for knot in range(KNOTS):
            lag = inner + (f.rule.nodes[knot - 1] if knot else 0)
            if f.kind == KICKED:
                look_up(f.rule, f.across_kick, lag, outer, time, on_knots + knot * entries, 1)
            else:
                look_up_knot(
                    f.rule, f.propagators, time - lag, inner, knot, on_knots + knot * entries
                )
        if f.kind == KICKED:
            moments = f.moments + ((outer + inner) * NODES + node) * moment_length
        else:
            moments = f.moments + inner * moment_length
        for bath in range(f.sweep.baths):
            add_arc(
                f.sweep.supports[bath],
                f.sweep.width,
                on_knots,
                moments + f.sweep.supports[bath].kind * NODES * KNOTS * 2,
                f.term + node * NODES * entries,
            )


cdef void add_arc(
    const Support& bath, int width, const double* on_knots, const double* moments, double* term
) noexcept nogil:
    cdef int entries = width * width, row, column, knot, j
    cdef double[KNOTS * 2] parts
    cdef const double* propagator

    for row in range(bath.turned):
        for column in range(bath.size):
            for knot in range(KNOTS):
                propagator = on_knots + knot * entries + bath.direction[row ^ 1] * width
                parts[2 * knot] = 0
                if column < bath.turned:
                    parts[2 * knot] = bath.turn[column] * propagator[bath.direction[column ^ 1]]
                parts[2 * knot + 1] = bath.gain[column] * propagator[bath.direction[column]]
            for j in range(NODES):
                term[j * entries + bath.direction[row] * width + bath.direction[column]] += (
                    bath.turn[row ^ 1] * dot(KNOTS * 2, parts, moments + j * KNOTS * 2)
                )


cdef double sample(
    Integrand& f, const Order& order, int outer, int inner, double rate, uint64_t key
) noexcept nogil:
    """Estimate one order from `rate` samples on average. Returns their mean square.

    If that is 0 there is no term. Successive outer cells continue one sequence, and where the
    rate is low they take turns.
    """
    cdef int entries = f.propagators.entries, nodes = 1 if f.kind == STATIC else NODES
    cdef int touched = f.sweep.turned_width * f.sweep.width
    cdef int dimensions = order.points - (nodes == 1)
    cdef double offset = (mixed(key, MOST_POINTS) >> 11) * 2.0**-53
    cdef int64_t first = GRANULE * <int64_t>(outer * rate / GRANULE + offset)
    cdef int64_t left = GRANULE * <int64_t>((outer + 1) * rate / GRANULE + offset) - first
    cdef Coordinate[MOST_POINTS] coordinates
    cdef reals[MOST_POINTS] times
    cdef reals x, y = spread(0), weight, squares = spread(0)
    cdef int i, entry

    if left == 0:
        return 0
    clear(f.term, nodes * NODES * entries)
    memset(f.sums, 0, nodes * NODES * touched * sizeof(reals))
    for i in range(dimensions):
        coordinates[i].start(f.sobol + i * SOBOL_BITS, mixed(key, i), first, left)
    f.sweep.order, f.sweep.layer_size = order.points, order.layer_size
    while left > 0 and not f.cancelled[0]:
        x = coordinates[0].next()
        if nodes > 1:
            y = coordinates[1].next()
        times[order.points - 1] = (x + y) + (inner + outer) if f.kind == KICKED else x + inner
        weight = place_points(
            coordinates + 1 + (nodes > 1),
            order.points,
            order.biases + 2 * (inner + outer if f.kind == KICKED else inner),
            times,
        )
        weight = where_less(lane_numbers(), spread(left), weight, spread(0))
        read_arcs(f, order.points, times)
        read_gaps(f, order.points, times, x + inner, y + outer, inner, outer)
        run_circuit(f.sweep[0], order.circuit)
        squares += deposit(f, nodes, touched, x, y, weight)
        left -= LANES
    for i in range(nodes * NODES):
        for entry in range(touched):
            f.term[i * entries + entry] = sum_lanes(f.sums[i * touched + entry]) / rate
    return sum_lanes(squares) / rate


cdef inline reals place_points(
    Coordinate* coordinates, int points, const double* bias, reals* times
) noexcept nogil:
    """Ascending times from 0 to the given last one. Returns the inverse of their density.

    Uniform gaps are raised to a power, which lets one of them take most of a long diagram. The odd
    ones lie under at least two arcs in every linked pairing, so they also shrink by a factor.
    """
    cdef reals[MOST_POINTS] gaps, gains
    cdef reals length = times[points - 1], weight = spread(1), left = spread(1), total = spread(0)
    cdef reals share
    cdef double power = bias[0], shrink = bias[1]
    cdef int gap

    # This is `root` taken apart into short loops, whose turns the CPU can overlap.
    for gap in range(1, points - 1):
        gaps[gap] = coordinates[points - 2 - gap].next()
    for gap in range(3, points - 1):
        gaps[gap] = binary_logarithm(gaps[gap]) * (1.0 / gap)
    for gap in range(3, points - 1):
        gaps[gap] = smaller(two_to_the(gaps[gap]), spread(1))
    gaps[0], gaps[2] = spread(0), square_root(gaps[2])
    for gap in range(points - 2, -1, -1):
        share = gaps[gap]  # the root of that degree of a uniform number
        gaps[gap], gains[gap] = larger(left * (1 - share), spread(1e-12)), spread(1)
        left *= share
    if power != 1:
        for gap in range(points - 1):
            gains[gap] = (power - 1) * binary_logarithm(gaps[gap])
        for gap in range(points - 1):
            gains[gap] = two_to_the(gains[gap])
    for gap in range(points - 1):
        share = gains[gap] * (shrink if gap % 2 else 1)
        gaps[gap] *= share
        total += gaps[gap]
        weight *= share * (length * (power / gap)) if gap else share
    total = spread(1) / total
    times[0] = spread(0)
    for gap in range(points - 2):
        times[gap + 1] = times[gap] + length * total * gaps[gap]
        weight *= total
    return weight * total


cdef inline void read_arcs(Integrand& f, int points, const reals* times) noexcept nogil:
    cdef lanes* arcs = <lanes*>f.sweep.arcs
    cdef int kinds = f.sweep.kinds, j, k, kind
    cdef Bins bins

    # No linked pairing joins neighbours, or the two ends.
    for k in range(2, points):
        for j in range(k == points - 1, k - 1):
            bins = Bins(times[k] - times[j], f.bin_scale)
            for kind in range(kinds):
                arcs[pair_index(j, k) * kinds + kind] = bins.read(f.lines + kind * f.lines_length)


cdef inline void read_gaps(
    Integrand& f,
    int points,
    const reals* times,
    reals inner_time,
    reals outer_time,
    int inner,
    int outer,
) noexcept nogil:
    cdef int last_cell = inner + outer if f.kind == KICKED else inner, cell, point, i
    cdef size_t stride = f.sweep.gap_stride()
    cdef double* out
    cdef double early, late, kick, start

    if f.kind == STATIC and stride == LANES and f.propagators.entries >= 4:
        for point in range(1, points):
            blend_knots_by_lane(
                f.propagators.entries, f.rule.on_knots, f.propagators.values,
                times[point] - times[point - 1], inner, <reals*>f.sweep.gap_of(point, 0),
            )
        return
    for point in range(1, points):
        for i in range(LANES):
            out = f.sweep.gap_of(point, i)
            early, late = lane(times[point - 1], i), lane(times[point], i)
            kick = lane(inner_time, i)
            if f.kind == KICKED and early <= kick < late:
                late -= kick
                cell = min(<int>late, outer)
                look_up(f.rule, f.across_kick, kick - early, cell, late, out, stride)
            else:
                start = lane(outer_time, i) - lane(inner_time, i) + early
                late -= early
                cell = min(<int>late, last_cell)
                look_up(f.rule, f.propagators, start, cell, late, out, stride)


cdef inline reals deposit(
    Integrand& f, int nodes, int touched, reals x, reals y, reals weight
) noexcept nogil:
    """Share the samples among the nodes. Returns their squared norms."""
    cdef reals share, outer_share = weight, square = spread(0)
    cdef reals* sums = f.sums
    cdef int node, j, entry

    for node in range(nodes):
        if nodes > 1:
            outer_share = weight * polynomial(f.rule, node, y) * (1 / f.rule.weights[node])
        for j in range(NODES):
            share = outer_share * polynomial(f.rule, j, x)
            for entry in range(touched):
                sums[entry] += share * f.sweep.result[entry]
            sums += touched
    for entry in range(touched):
        square += f.sweep.result[entry] * f.sweep.result[entry]
    return square * weight * weight


cdef inline reals polynomial(const Collocation& rule, int node, reals x) noexcept nogil:
    cdef const double* c = rule.on_nodes + node
    cdef reals u = 2 * x - 1

    return c[0] + u * (c[NODES] + u * (c[2 * NODES] + u * c[3 * NODES]))
