"""The rows along which the users hear a beam: their streams' channels, and their errors."""

cimport cython
from libc.math cimport frexp, ldexp, sqrt

from .._numerics.linalg cimport vector
from .._numerics.loops cimport loops


@cython.final
cdef class Hearing:
    def __init__(self, Problem problem, double distortion):
        self.errors, self.receivers = PricedErrors(problem), Receivers(problem)
        self.streams = Streams(problem, distortion)
        self.error_prices, self.roots = vector(problem.users), vector(self.streams.most_rows)

    cdef int start(self, Problem problem, Gram gram) except -1 nogil:
        """Price a new problem's errors, list its rows, and write their `gram`."""
        cdef int k
        cdef double total = total_weight(problem)
        for k in range(problem.users):
            self.error_prices[k] = problem.weights[k] / total
            if problem.errors:
                self.error_prices[k] /= coarse_noise(problem, k, self.streams.distortion)
        self.errors.price(problem, &self.error_prices[0])
        if problem.streams > 1:
            self.receivers.reset(problem)
        self.streams.list_rows(problem, self.receivers, &self.errors.white[0])
        return gram.find(self.errors, self.streams.rows)

    cdef int renew(self, Problem problem, const double *shares, Matrix beams, const double *factors,
                   Gram gram) except -1 nogil:
        """Stop avoiding the errors of users whose `shares` are all zero, and keep `gram` up to date.

        Users with several streams turn their receivers to the beams (antennas, columns), at these powers.
        """
        cdef int c, k
        cdef bint is_kept, changed
        for k in range(problem.users):
            is_kept = False
            for c in range(k * problem.streams, (k + 1) * problem.streams):
                is_kept |= shares[c] > 0
            if not is_kept and self.errors.firsts[k] < self.errors.firsts[k + 1]:
                self.error_prices[k] = 0
        changed = self.errors.price(problem, &self.error_prices[0])
        if problem.streams > 1:
            self.receivers.listen(problem, beams, factors)
            self.streams.list_rows(problem, self.receivers, &self.errors.white[0])
        return gram.find(self.errors, self.streams.rows) if changed or problem.streams > 1 else 0

    cdef PricedRows priced(self, int columns, const double *powers, double least_snr) noexcept nogil:
        """Each stream's rows at its power, but at least at the power that would give it this SNR."""
        cdef int c, r
        cdef double root
        for c in range(columns):
            root = sqrt(max(powers[c], least_snr / max(self.streams.gains[c], 1e-200)))
            for r in range(self.streams.firsts[c], self.streams.firsts[c + 1]):
                self.roots[r] = root
        return PricedRows(self.streams.rows, &self.streams.firsts[0], &self.roots[0])


cdef double total_weight(Problem problem) noexcept nogil:
    cdef int k
    cdef double total = 1e-300
    for k in range(problem.users):
        total += problem.weights[k]
    return total


cdef double coarse_noise(Problem problem, int user, double distortion) noexcept nogil:
    """A user's noise with the distortion, rounded down to a power of 4 so that most bundles get the same."""
    cdef const double *rows = &problem.channel[user * problem.user_rows, 0]
    cdef double gain = loops.dot(problem.user_rows * 2 * problem.half, rows, rows) / problem.user_rows
    cdef int exponent
    frexp(1 + distortion * gain / problem.antennas, &exponent)
    return ldexp(1, (exponent - 1) & ~1)
