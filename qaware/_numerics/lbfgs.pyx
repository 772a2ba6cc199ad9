"""The memory of L-BFGS, for a maximum. SciPy's version takes no preconditioner, and needs the GIL."""

cimport cython

from .linalg cimport matrix
from .loops cimport loops

cdef enum:
    # With a good preconditioner, more steps than this gain nothing.
    MEMORY = 8


@cython.final
cdef class Curvature:
    """A gradient becomes a direction by `remove_known`, the caller's preconditioner, and `add_known`."""

    def __init__(self, int n):
        self.n = n
        self.moves, self.changes = matrix(MEMORY, n), matrix(MEMORY, n)
        self.products, self.shares = matrix(2, MEMORY)

    cdef void forget(self) noexcept nogil:
        self.count = 0

    cdef void learn(self, double length, const double *direction, const double *before,
                    const double *after) noexcept nogil:
        """Remember a step along `direction`, from its two gradients, if the function curved downwards."""
        cdef int j, slot = self.count % MEMORY
        cdef double product = length * (loops.dot(self.n, direction, before) - loops.dot(self.n, direction, after))
        if product > 1e-200:
            for j in range(self.n):
                self.moves[slot, j], self.changes[slot, j] = length * direction[j], before[j] - after[j]
            self.products[slot] = product
            self.count += 1

    cdef void remove_known(self, double *gradient) noexcept nogil:
        cdef int age, slot
        for age in range(min(self.count, MEMORY)):
            slot = (self.count - 1 - age) % MEMORY
            self.shares[slot] = loops.dot(self.n, &self.moves[slot, 0], gradient) / self.products[slot]
            loops.axpy(self.n, -self.shares[slot], &self.changes[slot, 0], gradient)

    cdef void add_known(self, double *direction) noexcept nogil:
        cdef int age, slot
        for age in range(min(self.count, MEMORY) - 1, -1, -1):
            slot = (self.count - 1 - age) % MEMORY
            loops.axpy(self.n,
                       self.shares[slot] - loops.dot(self.n, &self.changes[slot, 0], direction) / self.products[slot],
                       &self.moves[slot, 0], direction)
