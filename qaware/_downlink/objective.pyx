"""The multipliers of a softened objective. The objective itself is inline, in objective.pxd."""

cimport cython

from .._numerics.linalg cimport scale, vector


@cython.final
cdef class Multipliers:
    def __init__(self, Problem problem, double exponent):
        self.users, self.groups = vector(problem.users), vector(problem.groups)
        self.soft = Softening(exponent, &self.users[0], &self.groups[0])

    cdef void set(self, Problem problem, const double *users, const double *groups, double least) noexcept nogil:
        """From these, raised to `least` times their mean. NULL means equal ones. A user who is left out gets zero."""
        normalise(problem.users, users, &problem.weights[0], least, &self.users[0])
        normalise(problem.groups, groups, NULL, least, &self.groups[0])


cdef void normalise(int n, const double *values, const double *weights, double least, double *out) noexcept nogil:
    cdef int j
    cdef double total = 0
    for j in range(n):
        out[j] = max(values[j] if values else 1.0 / n, least / n) if weights == NULL or weights[j] > 0 else 0
        total += out[j]
    scale(n, 1 / max(total, tiny()), out)
