"""The last unknowns of a plan, searched in an LLL-reduced basis, which evens out their large weights."""

import numpy as np

cimport cython

from .._numerics.linalg cimport aligned, cholesky, combine, matrix, matvec, vector
from .beam cimport Beam, Level, lanes_combine
from .lattice cimport LLL_SWAPS, Lattice
from .plan cimport Plan

# The form is at least I over the largest prior variance, so a smaller pivot is rounding error.
cdef double LEAST_PIVOT = 1e-6
# A reduced basis knows no box.
cdef float UNBOUNDED = 1e6


@cython.final
cdef class Tail:
    def __init__(self, Plan plan, int size, int lanes):
        self.plan, self.size, self.head = plan, size, plan.n - size
        self.lattice = Lattice(size)
        self.members = np.zeros(size, np.intc)
        self.rows, self.form = matrix(plan.rank, size), matrix(size, size)
        self.mixing = np.zeros((size, plan.rank), np.float32)
        self.couplings = np.zeros((size, size), np.float32)
        self.centres = aligned((size, lanes), np.float32)
        self.offsets, self.slope, self.point, self.moves = matrix(4, size)
        self.image = vector(plan.rank)

    cdef void forget(self) noexcept nogil:
        self.lattice.forget(self.size)

    cdef int reduce(self) except -1 nogil:
        """Reduce the form of the plan's last unknowns. Returns 0 if it is too ill-conditioned."""
        cdef int a, b, i, j, size = self.size, rank = self.plan.rank
        # A tail that holds every unknown keeps them in their own order, so that its last basis is a good start.
        for a in range(size):
            self.members[a] = self.plan.order[self.head + a] if self.head else a
            for i in range(rank):
                self.rows[i, a] = self.plan.columns[self.members[a], i]
        if self.head:
            self.forget()
        for a in range(size):
            j = self.members[a]
            combine(rank, size, &self.rows[0, 0], self.rows.shape[1], &self.plan.columns[j, 0], &self.form[a, 0])
            self.form[a, a] += 1 / self.plan.variance[j]
        if cholesky(size, self.form, LEAST_PIVOT) > 0:
            return 0
        if not (self.lattice.load(self.form) and self.lattice.reduce(False, <double>LLL_SWAPS * size * size)):
            return 0
        if self.head:
            for i in range(rank):
                self.lattice.aim(&self.rows[i, 0])
                for a in range(size):
                    self.mixing[a, i] = <float>-self.lattice.centre[a]
        for a in range(size):
            for b in range(a):
                self.couplings[a, b] = <float>-self.lattice.unit[b, a]
        return 1

    cdef void aim(self) noexcept nogil:
        """Centre the lattice on the plan's target, as seen from a path whose state is zero."""
        cdef int a, i, j, size = self.size, rank = self.plan.rank
        for a in range(size):
            j = self.members[a]
            self.offsets[a] = self.plan.target[j] + self.plan.mean[j] - self.plan.base[j]
        matvec(rank, size, &self.rows[0, 0], self.rows.shape[1], &self.offsets[0], &self.image[0])
        if not self.head:
            # The one path's state is known already.
            for i in range(rank):
                self.image[i] -= self.plan.start[i]
        combine(rank, size, &self.rows[0, 0], self.rows.shape[1], &self.image[0], &self.slope[0])
        for a in range(size):
            self.slope[a] += self.offsets[a] / self.plan.variance[self.members[a]]
        self.lattice.aim(&self.slope[0])

    cdef void search(self, Beam beam, const float[:, ::1] state) noexcept nogil:
        """Take the beam from the end of the head, where its paths have these states, to the leaves."""
        cdef int a, lane, inputs = self.plan.rank if self.head else 0
        cdef Level level = Level(low=-UNBOUNDED, high=UNBOUNDED, weight=0, curve=0, slope=0, constant=0)
        self.aim()
        for a in range(self.size):
            lanes_combine(inputs, beam.width, &state[0, 0], beam.stride, &self.mixing[a, 0],
                          <float>self.lattice.centre[a], &self.centres[a, 0])
        for a in range(self.size - 1, -1, -1):
            level.weight = <float>self.lattice.weight[a]
            for lane in range(beam.width):
                beam.centre[lane] = self.centres[a, lane]
            beam.extend(self.plan.n - 1 - a, level, self.centres, a, &self.couplings[a, 0], 0)

    cdef bint decode(self, const double *choices, double *codes) noexcept nogil:
        """Turn a path's choices at each depth into the tail's codes; false if they are outside the box."""
        cdef int a, j, size = self.size
        for a in range(size):
            self.point[a] = choices[self.plan.n - 1 - a]
        combine(size, size, &self.lattice.basis[0, 0], self.lattice.basis.shape[1], &self.point[0], &self.moves[0])
        for a in range(size):
            j = self.members[a]
            codes[j] = self.plan.base[j] + self.moves[a]
            if not 0 <= codes[j] <= self.plan.top:
                return False
        return True
