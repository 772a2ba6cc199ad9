"""The last unknowns of a plan, searched in an LLL-reduced basis, which evens out their large weights."""

import numpy as np

cimport cython

from .._numerics.linalg cimport aligned, cholesky, clear, matrix, vector
from .._numerics.loops cimport loops, padded
from .beam cimport BeamSearch
from .lattice cimport LLL_SWAPS, Lattice
from .plan cimport Plan

# The form is at least I over the largest prior variance, so a smaller pivot is rounding error.
cdef double LEAST_PIVOT = 1e-6
# A reduced basis knows no box.
cdef float UNBOUNDED = 1e6


@cython.final
cdef class Tail:
    """A path's unknowns are moves x from the codes nearest to its target, which keeps single precision accurate.

    They cost (x − offsets)ᵀ V (x − offsets) + 2 stateᵀ B x, so each level's centre is linear in offsets and state.
    """

    def __init__(self, Plan plan, int most, int lanes):
        cdef int rank = plan.effects.shape[1]
        self.plan, self.lattice = plan, Lattice(most)
        self.columns, self.rows, self.form = matrix(most, rank), matrix(rank, most), matrix(most, most)
        self.slopes, self.aimed = matrix(most, most + rank), matrix(most, most + rank)
        self.overlaps, self.point, self.moves = matrix(3, most)
        self.projection = vector(most + rank)
        self.mixing, self.couplings = aligned((most, most + rank), np.float32), aligned((most, most), np.float32)
        self.bases, self.centres = aligned((2, most, lanes), np.float32)
        self.inputs, self.zeros = aligned((most + rank, lanes), np.float32), np.zeros(lanes, np.float32)

    cdef int reduce(self, int size) except -1 nogil:
        """Reduce the form of the plan's last `size` unknowns. Returns 0 if it is too ill-conditioned."""
        self.size, self.head = size, self.plan.n - size
        self.set_form()
        self.lattice.forget(size)
        if cholesky(size, self.form, LEAST_PIVOT) > 0:
            return 0
        if not (self.lattice.load(self.form) and self.lattice.reduce(False, <double>LLL_SWAPS * size * size)):
            return 0
        self.set_mixing()
        return 1

    cdef void set_form(self) noexcept nogil:
        cdef int a, b, i, size = self.size, rank = self.plan.rank
        for i in range(rank):
            clear(padded(size), &self.rows[i, 0])
        for a in range(size):
            self.plan.get_column(self.plan.order[self.head + a], &self.columns[a, 0])
            for i in range(rank):
                self.rows[i, a] = self.columns[a, i]
        for a in range(size):
            loops.combine(rank, size, &self.rows[0, 0], self.rows.shape[1], &self.columns[a, 0], &self.form[a, 0])
            self.form[a, a] += 1 / self.plan.variance[self.plan.order[self.head + a]]
            clear(padded(size + rank), &self.slopes[a, 0])
            for b in range(size):
                self.slopes[a, b] = self.form[a, b]
            for i in range(rank):
                self.slopes[a, size + i] = -self.columns[a, i]

    cdef void set_mixing(self) noexcept nogil:
        """What `Lattice.aim` does for one slope, for all inputs at once."""
        cdef int a, b, size = self.size, inputs = size + self.plan.rank
        cdef size_t stride = self.aimed.shape[1]
        cdef double inverse
        for a in range(size):
            loops.combine(size, inputs, &self.slopes[0, 0], stride, &self.lattice.basis[a, 0], &self.aimed[a, 0])
            for b in range(a):
                self.overlaps[b] = self.lattice.unit[b, a]
                self.couplings[a, b] = <float>-self.overlaps[b]
            loops.combine(a, inputs, &self.aimed[0, 0], stride, &self.overlaps[0], &self.projection[0])
            inverse = 1 / self.lattice.weight[a]
            for b in range(inputs):
                self.aimed[a, b] -= self.projection[b]
                self.mixing[a, b] = <float>(self.aimed[a, b] * inverse)

    cdef void search(self, BeamSearch beam) noexcept nogil:
        """Take the beam from the end of the head to the leaves."""
        cdef int a, i, lane, depth, size = self.size, rank = self.plan.rank
        for a in range(size):
            loops.locate_paths(self.plan.levels[self.head + a], beam.paths, &self.bases[a, 0], &self.inputs[a, 0])
        for i in range(rank):
            for lane in range(beam.width):
                self.inputs[size + i, lane] = beam.state[i, lane]
        for a in range(size):
            loops.combine_paths(size + rank, beam.width, &self.inputs[0, 0], beam.paths.stride, &self.mixing[a, 0],
                                &self.centres[a, 0])
        for a in range(size - 1, -1, -1):
            depth = self.plan.n - 1 - a
            beam.branch(depth, -UNBOUNDED, UNBOUNDED, <float>self.lattice.weight[a], &self.centres[a, 0],
                        &self.centres[0, 0], a)
            loops.advance_paths(a, beam.width, &self.centres[0, 0], beam.paths.stride, &self.couplings[a, 0],
                                &beam.choices[depth, 0], &self.zeros[0])

    cdef bint decode(self, int lane, double *choices) noexcept nogil:
        """Turn the tail's choices into codes, for a path that left the head in `lane`. False if they leave the box."""
        cdef int a, size = self.size
        for a in range(size):
            self.point[a] = choices[self.plan.n - 1 - a]
        loops.combine(size, size, &self.lattice.basis[0, 0], self.lattice.basis.shape[1], &self.point[0],
                      &self.moves[0])
        for a in range(size):
            choices[self.head + a] = self.bases[a, lane] + self.moves[a]
            if not 0 <= choices[self.head + a] <= self.plan.top:
                return False
        return True
