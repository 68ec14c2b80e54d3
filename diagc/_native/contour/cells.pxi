# The integral over one cell, stratified by order and by the number of points on each branch.

cdef inline int64_t allot(double* position, double expected) noexcept nogil:
    """Systematic sampling: round up or down at random, so that successive counts add up."""
    cdef int64_t count = <int64_t>(position[0] + expected)

    position[0] += expected - count
    return count


cdef void sample_stratum(
    Loop& r, Cell& cell, int order, int negatives, int64_t count, double weight, uint64_t* stream
) noexcept nogil:
    """Add `weight` times the mean of `count` samples to the total."""
    cdef int64_t done = 0
    cdef Sobol sobol
    cdef reals share

    start_sobol(sobol, 2 * order if r.baths > 1 else order, stream)
    while done < count and not r.cancelled[0]:
        share = where_less(lane_numbers(), spread(count - done), spread(weight / count), spread(0))
        if r.levels == 2:
            add_samples(r, 2, cell, sobol, order, negatives, share)
        else:
            add_samples(r, r.levels, cell, sobol, order, negatives, share)
        advance_sobol(r, sobol)
        done += LANES
    r.samples[order // 2 - 1] += count


cdef double negative_share(Loop& r, Cell& cell, int order) noexcept nogil:
    """The chance that a point falls on the negative branch."""
    cdef double reach = r.reach[order // 2 - 1], last = cell.start + cell.step / 2
    cdef double positive = last / (reach + last)
    cdef double negative = positive - (last - cell.a) / (reach + last - cell.a)

    if cell.kind == BRANCH:
        return 0
    # Order 2 is cheap and large, so neither of its two strata is left to chance.
    return 0.5 if cell.kind == DIAGONAL or order == 2 else negative / (negative + positive)


cdef void sample_order(
    Loop& r, Cell& cell, int order, int64_t count, double weight, uint64_t stream
) noexcept nogil:
    """Add `weight` times an estimate of one order, from `count` samples, to the total."""
    cdef double share = negative_share(r, cell, order), position = random_fraction(&stream)
    cdef double expected = (count + BLOCK - 1) // BLOCK * pow(1 - share, order - 1)
    cdef int64_t here
    cdef int negatives

    for negatives in range(order):
        here = min(count, BLOCK * allot(&position, expected))
        if here:
            sample_stratum(r, cell, order, negatives, here, weight / min(expected, 1.0), &stream)
            count -= here
        expected *= share / (1 - share) * (order - 1 - negatives) / (negatives + 1)


cdef void integrate(
    Loop& r, Cell& cell, uint64_t index, const double* rates, number* out, size_t stride
) noexcept nogil:
    """Add the integral of order m to out + (m / 2 - 1) stride. `rates` are expected samples."""
    cdef uint64_t stream = open_stream(r, index, 0)
    cdef double position = random_fraction(&stream), expected
    cdef int64_t count
    cdef int i, order

    for i in range(r.orders):
        order, expected = 2 * i + 2, rates[i] / r.granule
        count = r.granule * allot(&position, expected)
        if count:
            # An order too rare to be met in every replica counts for more when it is.
            sample_order(r, cell, order, count, 1 / min(expected, 1.0), open_stream(r, index, order))
            collect_total(r, out + i * stride)


cdef void collect_total(Loop& r, number* out) noexcept nogil:
    cdef int entry

    for entry in range(r.levels * r.levels):
        out[entry].real += sum_lanes(r.total[entry].re)
        out[entry].imag += sum_lanes(r.total[entry].im)
        r.total[entry] = lanes(0)
