# Row and column scaling, which keeps inclusion-exclusion from cancelling more than it must.

from lanes cimport absolute, larger, scaled, spread, square_root, sum_lanes, where_less

cdef enum:
    MOST_BALANCED_POINTS = 32
    MOST_SWEEPS = 1000  # bath matrices take a few, and rows scaled by 1e70 take hundreds


cdef reals balance(Weights b, int shortest_arc, lanes* balanced) noexcept nogil:
    """Scale row and column j by d_j until every row of |B| sums to about 1.

    Arcs shorter than `shortest_arc` are dropped. Returns the factor that turns a sum over the
    balanced weights into the sum over `b`.
    """
    cdef reals[MOST_BALANCED_POINTS] d, row_sum
    cdef reals size, step, unsettled, factor = spread(1)
    cdef reals zero = spread(0), one = spread(1), close_enough = spread(0.1)
    cdef int j, k

    for k in range(b.order):
        d[k] = one
    for _ in range(MOST_SWEEPS):
        for k in range(b.order):
            row_sum[k] = zero
            for j in range(k - shortest_arc + 1):
                size = magnitude(b(j, k))
                row_sum[j] += size * d[k]
                row_sum[k] += size * d[j]
        # A settled row stays as it is, so no lane depends on how long the others take.
        unsettled = zero
        for k in range(b.order):
            step = where_less(zero, row_sum[k], square_root(row_sum[k] * d[k]), one)
            step = where_less(absolute(step - one), close_enough, one, step)
            # If the points cannot all be paired, some d_j would grow or shrink without end.
            step = where_less(larger(d[k] / step, step / d[k]), spread(1e150), step, one)
            unsettled = larger(unsettled, absolute(step - one))
            d[k] /= step
            factor *= step
        if sum_lanes(unsettled) == 0:
            break

    for k in range(b.order):
        # An empty row makes the sum exactly zero.
        factor = where_less(zero, row_sum[k], factor, zero)
        for j in range(k):
            if k - j < shortest_arc:
                balanced[pair_index(j, k)] = lanes(0)
            else:
                balanced[pair_index(j, k)] = scaled(scaled(b(j, k), d[j]), d[k])
    return factor
