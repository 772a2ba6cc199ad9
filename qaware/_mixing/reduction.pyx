"""The problem that is left for D: the channel and its errors as an orthonormal basis U of Q sees them."""

import numpy as np

cimport cython

from .._downlink.problem cimport Batch, Problem
from .._numerics.interrupt cimport spend
from .._numerics.loops cimport loops
from .._numerics.lowrank cimport Compressor
from .._numerics.matrices cimport (
    Matrix,
    adjoint,
    allocate,
    duplicate,
    find_whitener,
    multiply,
    plain,
    row,
    shaped,
    transpose,
)
from .._numerics.split cimport CONJUGATE, PLAIN, interleave


@cython.final
cdef class Reduction:
    cdef Problem problem
    cdef int parts, chains
    cdef Compressor compressor
    cdef Matrix given, basis            # (antennas, chains): Q and U
    cdef Matrix mix                     # (chains, chains): T, with U = Q T
    cdef Matrix gram, whitener, factor, heard   # workspace
    cdef list memory

    def __init__(self, model, int parts, int chains):
        """`model` is that of one part."""
        cdef list memory = []
        self.problem, self.parts, self.chains, self.memory = Problem(model), parts, chains, memory
        self.compressor = Compressor(chains, model.error_rank)
        self.given, self.basis = allocate(memory, model.antennas, chains), allocate(memory, model.antennas, chains)
        self.mix, self.factor = allocate(memory, chains, chains), allocate(memory, chains, chains)
        self.gram, self.whitener = allocate(memory, chains, chains), allocate(memory, chains + 1, chains)
        self.heard = allocate(memory, max(self.problem.rows, model.error_rank), chains)

    def solve(self, parts, const double complex[:, :, ::1] spans):
        """For the link of all the parts, and each bundle's Q: the channels times U, each T, and the rows of each Uᵀ.

        Then the errors' factors times U, and their ranks. There is a set of them for each bundle, or for each part if
        they differ. The rows of Uᵀ, which only power groups need, and the factors are in split form.
        """
        cdef Batch batch = Batch(parts.channel, parts.weights, parts.errors)
        cdef Problem problem = self.problem
        cdef Py_ssize_t b, at, count = spans.shape[0]
        cdef int c, e, j, r, chains = self.chains, sets = self.parts if problem.errors_differ else 1
        cdef int size = problem.user_antennas, rank = min(chains, parts.model.error_rank)
        cdef Matrix spread
        found = (np.empty((*parts.channel.shape[:3], chains), complex), np.empty((count, chains, chains), complex),
                 np.zeros((count * (problem.groups > 1), chains, 2 * problem.half)),
                 np.zeros((count * sets, problem.errors, rank, 2 * self.mix.half)),
                 np.empty((count * sets, problem.errors), np.intc))
        cdef double complex[:, :, :, ::1] channels = found[0]
        cdef double complex[:, :, ::1] mixes = found[1]
        cdef double[:, :, ::1] spreads = found[2]
        cdef double[:, :, :, ::1] factors = found[3]
        cdef int[:, ::1] ranks = found[4]
        with nogil:
            for b in range(count):
                self.load(&spans[b, 0, 0])
                for c in range(chains):
                    interleave(chains, self.mix.half, row(self.mix, c), <double *>&mixes[b, c, 0])
                if problem.groups > 1:
                    spread.entries = &spreads[b, 0, 0]
                    transpose(self.basis, PLAIN, &spread)
                for j in range(self.parts):
                    at = b * self.parts + j
                    problem.load(batch, at)
                    self.hear(&problem.channel[0, 0], problem.rows)
                    for r in range(problem.rows):
                        interleave(chains, self.heard.half, row(self.heard, r), <double *>&channels[
                            at, r % problem.user_rows // size, r // problem.user_rows * size + r % size, 0])
                    for e in range(problem.errors if j < sets else 0):
                        self.hear(problem.factors[e].rows, problem.factors[e].rank)
                        ranks[b * sets + j, e] = self.compressor.compress(self.heard.entries, self.heard.rows,
                                                                          &factors[b * sets + j, e, 0, 0], 0)
        return found

    cdef int load(self, const double complex *span) except -1 nogil:
        """Find U and T. A column of Q that depends on those before it gives a column of zeros in both."""
        cdef int m, chains = self.chains
        for m in range(self.given.rows):
            loops.split(chains, self.given.half, <const double *>(span + m * chains), row(self.given, m))
        self.whiten(self.given, &self.mix)
        multiply(plain(self.given), self.mix, &self.basis)
        # The second pass mends what rounding did to columns that were nearly dependent.
        self.whiten(self.basis, &self.factor)
        duplicate(self.mix, &self.gram)
        multiply(plain(self.gram), self.factor, &self.mix)
        multiply(plain(self.given), self.mix, &self.basis)
        return spend(16.0 * self.given.rows * chains * chains)

    cdef void whiten(self, Matrix columns, Matrix *mix) noexcept nogil:
        multiply(adjoint(columns), columns, &self.gram)
        find_whitener(self.gram, &self.whitener)
        transpose(self.whitener, CONJUGATE, mix)

    cdef int hear(self, const double *rows, int count) except -1 nogil:
        multiply(plain(shaped(<double *>rows, count, self.basis.rows)), self.basis, &self.heard)
        return spend(4.0 * count * self.basis.rows * self.chains)
