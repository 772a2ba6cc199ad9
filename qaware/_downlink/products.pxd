# Sums of log(1 + SINR) that take few logarithms. A product of 1 + SINR is kept as its excess over 1.

from libc.math cimport log1p


cdef inline bint is_full(double excess) noexcept nogil:
    """Whether another factor could overflow. An SINR is below 1e210."""
    return excess > 1e90


cdef inline double grown(double excess, double sinr) noexcept nogil:
    """(1 + excess)(1 + sinr) − 1. Many SINRs share one logarithm this way, and tiny ones keep their digits."""
    return excess * (1 + sinr) + sinr


cdef inline double log_sum(int n, const double *sinrs) noexcept nogil:
    """Σ log(1 + sinr). Four products run side by side, because each step waits for the one before."""
    cdef int j, lane, whole = n - n % 4
    cdef double total = 0, excess = 0
    cdef double[4] excesses = [0, 0, 0, 0]
    for j in range(0, whole, 4):
        for lane in range(4):
            excesses[lane] = grown(excesses[lane], sinrs[j + lane])
            if is_full(excesses[lane]):
                total, excesses[lane] = total + log1p(excesses[lane]), 0
    for j in range(whole - 4 if whole else 0, n):
        excess = grown(excess, excesses[j % 4] if j < whole else sinrs[j])
        if is_full(excess):
            total, excess = total + log1p(excess), 0
    return total + log1p(excess)
