"""The children of a node in Schnorr and Euchner's order, which is the cheapest first, for labels on no even grid.

Label x costs above + |residual − pivot · x|². Each level of the tree keeps its own place in that order.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY

from .shortlist cimport cheapest


cdef class Siblings:
    def __init__(self, labels):
        self.count, self.real, self.imaginary = len(labels), labels.real.copy(), labels.imag.copy()

    cdef bint start(self, int level, double complex residual, double pivot, double above, double bound) noexcept nogil:
        """Begin a node's children. False means that none costs less than the bound."""

    cdef bint take(self, int level, double bound, Child *child) noexcept nogil:
        """Write the cost and the code of the next child, if one is left that costs less than the bound."""


@cython.final
cdef class LineSiblings(Siblings):
    """For real labels in rising order: walk outwards from the best value."""

    def __init__(self, labels, int levels):
        super().__init__(labels)
        cdef unsigned char[::1] memory = np.zeros(levels * sizeof(Zigzag), np.uint8)
        self.memory, self.walks = memory, <Zigzag *>&memory[0]

    cdef bint start(self, int level, double complex residual, double pivot, double above, double bound) noexcept nogil:
        cdef int middle, low = 0, high = self.count
        cdef Zigzag *walk = self.walks + level
        while low < high:
            middle = (low + high) // 2
            if pivot * self.real[middle] < residual.real:
                low = middle + 1
            else:
                high = middle
        walk[0] = Zigzag(residual.real, pivot, above, low - 1, low)
        return min(cost_of(self, walk, walk.lower), cost_of(self, walk, walk.higher)) < bound

    cdef bint take(self, int level, double bound, Child *child) noexcept nogil:
        cdef Zigzag *walk = self.walks + level
        cdef double lower = cost_of(self, walk, walk.lower), higher = cost_of(self, walk, walk.higher)
        if lower < higher:
            child.cost, child.code = lower, walk.lower
            walk.lower -= 1
        else:
            child.cost, child.code = higher, walk.higher
            walk.higher += 1
        return child.cost < bound


cdef inline double cost_of(LineSiblings siblings, const Zigzag *walk, int code) noexcept nogil:
    if not 0 <= code < siblings.count:
        return INFINITY
    return walk.above + (walk.residual - walk.pivot * siblings.real[code]) ** 2


@cython.final
cdef class PlaneSiblings(Siblings):
    """For complex labels: list those within the bound, which are few, and take the cheapest each time."""

    def __init__(self, labels, int levels):
        super().__init__(labels)
        cdef unsigned char[::1] memory = np.zeros(levels * self.count * sizeof(Child), np.uint8)
        self.memory, self.waiting, self.counts = memory, <Child *>&memory[0], np.zeros(levels, np.intc)

    cdef bint start(self, int level, double complex residual, double pivot, double above, double bound) noexcept nogil:
        cdef int code, count = 0
        cdef double cost
        cdef Child *waiting = self.waiting + level * self.count
        cdef const double *real = &self.real[0]
        cdef const double *imaginary = &self.imaginary[0]
        for code in range(self.count):
            cost = above + (residual.real - pivot * real[code]) ** 2 + (residual.imag - pivot * imaginary[code]) ** 2
            waiting[count].cost, waiting[count].code = cost, code
            count += cost < bound
        self.counts[level] = count
        return count > 0

    cdef bint take(self, int level, double bound, Child *child) noexcept nogil:
        cdef Child *waiting = self.waiting + level * self.count
        cdef int place, count = self.counts[level]
        if count == 0:
            return False
        place = cheapest(count, waiting)
        child.cost, child.code = waiting[place].cost, waiting[place].code
        waiting[place], self.counts[level] = waiting[count - 1], count - 1
        return child.cost < bound
