"""The weighted sum rate as a function of one user's beam, in O(K) a candidate."""

cimport cython
from libc.math cimport log

from .._numerics.linalg cimport dot, matrix, matvec

cdef double NEAR_OVERFLOW = 1e200


@cython.final
cdef class Scorer:
    """Complex vectors are real ones here, with the two parts interleaved.

    The noise is 1 at unit power, so at any other scale it equals the total power.
    """

    def __init__(self, int users, int antennas):
        self.users = users
        self.n = 2 * antennas
        self.rows = matrix(2 * users, self.n)
        self.gains = matrix(users, 2 * users)
        self.weights, self.power, self.signal, self.rest = matrix(4, users)

    cdef void load(self, const double complex *channel, const double *weights) noexcept nogil:
        cdef int k, j
        cdef double complex h
        for k in range(self.users):
            self.weights[k] = weights[k]
            for j in range(0, self.n, 2):
                h = channel[(k * self.n + j) // 2]
                self.rows[2 * k, j], self.rows[2 * k, j + 1] = h.real, -h.imag
                self.rows[2 * k + 1, j], self.rows[2 * k + 1, j + 1] = h.imag, h.real

    cdef double measure(self, const double *beam, double *gains) noexcept nogil:
        """Write the gains of a beam (padded with zeros) and return its power."""
        matvec(2 * self.users, self.n, &self.rows[0, 0], self.rows.shape[1], beam, gains)
        return dot(self.n, beam, beam)

    cdef void set_beam(self, int user, const double *beam) noexcept nogil:
        self.power[user] = self.measure(beam, &self.gains[user, 0])

    cdef void isolate(self, int user) noexcept nogil:
        """Sum up what the other beams deliver, so that `rate` can try beams for `user`."""
        cdef int i, k
        cdef double received
        self.user = user
        self.rest_power = 0
        for i in range(self.users):
            self.rest[i] = 0
        for k in range(self.users):
            if k != user:
                self.rest_power += self.power[k]
                for i in range(self.users):
                    received = self.gains[k, 2 * i] ** 2 + self.gains[k, 2 * i + 1] ** 2
                    if i == k:
                        self.signal[i] = received
                    else:
                        self.rest[i] += received

    cdef double rate(self, const double *gains, double power) noexcept nogil:
        """The weighted sum rate in nats, if the isolated user's beam had these gains and this power."""
        cdef int i
        cdef double received, noise = self.rest_power + power, total = 0, product = 1
        if not noise > 0:
            return 0
        for i in range(self.users):
            received = gains[2 * i] ** 2 + gains[2 * i + 1] ** 2
            if i == self.user:
                product *= 1 + received / (self.rest[i] + noise)
            else:
                product *= 1 + self.signal[i] / (self.rest[i] + received + noise)
            # Users of equal weight share a logarithm.
            if i + 1 == self.users or self.weights[i + 1] != self.weights[i] or product > NEAR_OVERFLOW:
                total += self.weights[i] * log(product)
                product = 1
        return total
