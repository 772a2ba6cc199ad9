from libc.math cimport INFINITY

cdef enum:
    # Newton's method needs a handful.
    MOST_LEVELS = 50


cdef inline bint waterfill(int users, const double *weights, const double *floors, const double *prices,
                           double tolerance, double *powers) noexcept nogil:
    """The powers p of sum 1 that maximise Σ weight log(floor + p) − price p. False if rounding error has spoilt them.

    A user with an infinite floor is left out.
    """
    cdef int j
    cdef double total = 0, depths, slope, depth, inverse, level = -INFINITY
    for j in range(users):
        if floors[j] < INFINITY:
            level = max(level, weights[j] / (1 + floors[j]) - prices[j])
    # The total starts at 1 or more. Newton's method on the reciprocal of the depths, which is concave and nearly
    # straight, cannot overshoot.
    for _ in range(MOST_LEVELS):
        total = depths = slope = 0
        for j in range(users):
            powers[j] = 0
            if floors[j] < INFINITY and level + prices[j] > 0:
                inverse = 1 / (level + prices[j])
                depth = weights[j] * inverse
                if depth > floors[j]:
                    powers[j] = depth - floors[j]
                    total, depths, slope = total + powers[j], depths + depth, slope + depth * inverse
        if not total > 1 + tolerance:
            break
        level += (total - 1) * depths / (slope * (1 + max(depths - total, 0)))
    return 0.5 < total < 2
