# The steps of the dual uplink, which the exact solver in uplink.pyx and realtime's closed forms share.

from libc.math cimport INFINITY

from .._numerics.matrices cimport Matrix, invert, row, shaped

cdef enum:
    # Newton's method needs a handful.
    MOST_LEVELS = 50


cdef inline void find_mse_matrix(Matrix gram, const double *roots, Matrix *out) noexcept nogil:
    """E = (I + √q G √q)⁻¹, for the roots of the uplink powers q. Its diagonal holds the mean squared errors."""
    cdef int i, j
    cdef const double *entries
    cdef double *scaled
    out[0] = shaped(out.entries, gram.rows, gram.rows)
    for i in range(gram.rows):
        entries, scaled = row(gram, i), row(out[0], i)
        for j in range(gram.rows):
            scaled[j] = entries[j] * (roots[i] * roots[j])
            scaled[gram.half + j] = entries[gram.half + j] * (roots[i] * roots[j])
        for j in range(gram.rows, gram.half):
            scaled[j] = scaled[gram.half + j] = 0
        scaled[i] += 1
    invert(out[0], 1)


cdef inline void solve_downlink(Matrix system, double least_pivot, const double *needs, double *out) noexcept nogil:
    """The downlink powers at which each beam gets its uplink SINR. They solve a real system, which is overwritten.

    `needs` is its right side, or NULL for ones. A power that rounding error has spoilt becomes 0.
    """
    cdef int i, j
    cdef double power
    invert(system, least_pivot)
    for j in range(system.rows):
        power = 0
        for i in range(system.rows):
            power += row(system, j)[i] * (needs[i] if needs else 1)
        out[j] = power if 0 < power < 1e200 else 0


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
