# Random numbers, and from them the times and baths of the points.

cdef struct Sobol:
    # A digitally shifted Sobol sequence, at one vector of one block.
    uint64_t[2 * MOST_POINTS] shift
    int dimensions, lane
    uint64_t block


cdef inline uint64_t mix(uint64_t z) noexcept nogil:
    """The output function of SplitMix64."""
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef inline uint64_t open_stream(Loop& r, uint64_t cell, int order) noexcept nogil:
    """Each cell and order has a stream of its own, whatever else is sampled."""
    return mix(r.key[0] ^ mix(r.key[1] + 64 * cell + order))


cdef inline uint64_t random_bits(uint64_t* stream) noexcept nogil:
    """52 of them."""
    stream[0] += 0x9E3779B97F4A7C15ULL
    return mix(stream[0]) >> 12


cdef inline double random_fraction(uint64_t* stream) noexcept nogil:
    return random_bits(stream) / <double>(1ULL << 52)


cdef inline void start_sobol(Sobol& sobol, int dimensions, uint64_t* stream) noexcept nogil:
    cdef int dimension

    sobol.dimensions, sobol.lane, sobol.block = dimensions, 0, 0
    for dimension in range(dimensions):
        sobol.shift[dimension] = random_bits(stream)


cdef inline void advance_sobol(Loop& r, Sobol& sobol) noexcept nogil:
    cdef int dimension, flipped

    sobol.lane += LANES
    if sobol.lane == BLOCK:
        # Blocks follow in Gray code order, so each differs from the last by one direction.
        sobol.lane = 0
        sobol.block += 1
        flipped = lowest_bit(BLOCK * sobol.block)
        for dimension in range(sobol.dimensions):
            sobol.shift[dimension] ^= r.sobol_directions[dimension * SOBOL_BITS + flipped]


cdef inline reals coordinate(Loop& r, Sobol& sobol, int dimension) noexcept nogil:
    return shifted_coordinate(
        r.sobol_block + dimension * BLOCK + sobol.lane, sobol.shift[dimension]
    )


cdef inline reals draw_branch(
    Loop& r, Sobol& sobol, int order, reals latest, int first, int direction, int count
) noexcept nogil:
    """Place `count` ordered points before the time `latest`, and return 1 / their density.

    They are uniform in s = lag / (reach + lag), where the lag is the time before the last point.
    The map onto the simplex is smooth, as a sort is not, so Sobol points keep their advantage.
    """
    cdef double reach = r.reach[order // 2 - 1]
    cdef reals last = r.times[order - 1], weight = spread(1), stretch
    cdef reals s_end = last / (reach + last)
    cdef reals length = s_end - (last - latest) / (reach + last - latest), left = length
    cdef int placed, point

    for placed in range(count):
        point = first + direction * placed
        left *= root(coordinate(r, sobol, order - 2 - point), count - placed)
        stretch = spread(1) / (1 - s_end + left)
        r.times[point] = larger(last - reach * (s_end - left) * stretch, spread(0))
        weight *= length * stretch * stretch * (reach / (placed + 1))
    return weight


cdef inline reals draw_labels(Loop& r, Sobol& sobol, int order, int negatives) noexcept nogil:
    """Give each point a bath, and return 1 / the chance of that.

    The labels are those of a random pairing with a random bath on each arc, so every bath gets an
    even number of points. The pairing is drawn point by point: each closes an arc or opens one.
    A change of bath between close neighbours is drawn less often, if it makes the product small.
    """
    cdef reals* open_arcs = r.arcs
    cdef reals* points = r.arcs + r.baths
    cdef reals zero = spread(0), one = spread(1), weight = one
    cdef reals all_open = zero, previous = zero, u, free, waiting, chosen, change
    cdef reals switch, tilt, total
    cdef int point, bath

    for bath in range(2 * r.baths):
        r.arcs[bath] = zero
    for point in range(order):
        free = (order - point) - all_open
        switch = one
        if point != 0 and point != negatives:
            switch = smaller(r.overlap + r.hopping * absolute(r.times[point] - r.times[point - 1]), one)
        total = zero
        for bath in range(r.baths):
            tilt = where_less(zero, absolute(previous - bath), switch, one)
            total += tilt * (open_arcs[bath] + r.bath_shares[bath] * free)

        u = total * coordinate(r, sobol, order + point)
        r.labels[point] = zero
        waiting = one
        for bath in range(r.baths):
            tilt = where_less(zero, absolute(previous - bath), switch, one)
            change = where_less(u, tilt * open_arcs[bath], -one, one)
            u -= tilt * (open_arcs[bath] + r.bath_shares[bath] * free)
            chosen = waiting if bath == r.baths - 1 else where_less(u, zero, waiting, zero)
            waiting -= chosen
            r.labels[point] += bath * chosen
            open_arcs[bath] += chosen * change
            all_open += chosen * change
            points[bath] += chosen
        tilt = where_less(zero, absolute(previous - r.labels[point]), switch, one)
        weight *= total / (tilt * (order - point))
        previous = r.labels[point]

    # Of the (m - 1)!! pairings, the product of the (points - 1)!! give these labels.
    for point in range(1, order, 2):
        weight *= <double>point
        for bath in range(r.baths):
            weight /= where_less(spread(point), points[bath], spread(point * r.bath_shares[bath]), one)
    return weight
