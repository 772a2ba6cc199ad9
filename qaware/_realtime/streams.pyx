"""What each stream's receiver hears over a bundle, as a few rows X whose Xᴴ X is its mean covariance."""

import numpy as np

cimport cython
from libc.math cimport sqrt

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport copy, matrix, scale
from .._numerics.loops cimport loops
from .._numerics.matrices cimport (add_identity, allocate, multiply, orthonormalise, plain, put, row, rows_of,
                                   set_zero, shaped, squared_norm, transpose)
from .._numerics.split cimport PLAIN

# What compression drops of a stream's channels may leak this much, in units of the noise. Ten times more costs 0.3%.
cdef double RESIDUE = 0.1
# An inversion takes the cube of all the streams' rows, so together they keep about this many, or else a few each.
cdef int MOST_ROWS = 128, FEW_ROWS = 4


@cython.final
cdef class Streams:
    def __init__(self, Problem problem, double distortion):
        """The share `distortion` of the power is expected to reach each user as white noise."""
        cdef int full_rank = min(problem.bundle, problem.antennas)
        self.most_rank = min(full_rank, max(FEW_ROWS, MOST_ROWS // problem.columns))
        self.most_rows, self.distortion, self.memory = problem.columns * self.most_rank, distortion, []
        self.rows = allocate(self.memory, self.most_rows + full_rank, problem.antennas)
        self.stack = allocate(self.memory, problem.bundle, problem.antennas)
        self.compressor = Compressor(problem.antennas, problem.bundle)
        self.firsts = np.zeros(problem.columns + 1, np.intc)
        self.gains, self.shares, self.noises = matrix(3, problem.columns)

    cdef int list_rows(self, Problem problem, Receivers receivers, const double *white) except -1 nogil:
        """`white` is more noise for each user. What compression drops counts as white noise too."""
        cdef int c, s, rank, measured, length = 2 * problem.half
        cdef double gain, total, kept
        cdef double *rows
        cdef Matrix channels
        self.unevenness = 0
        for c in range(problem.columns):
            channels, rows = combine(problem, receivers, c, self.stack), row(self.rows, self.firsts[c])
            total, measured = 0, 0
            for s in range(problem.bundle):
                gain = squared_norm(rows_of(channels, s, s + 1))
                total, measured = total + gain, measured + (gain > 0)
            if problem.bundle == 1:
                rank, kept = measured, total
                copy(length, channels.entries, rows)
            else:
                rank = self.compressor.compress(channels.entries, problem.bundle, rows,
                                                RESIDUE * problem.antennas * measured)
                rank = min(rank, self.most_rank)
                kept = loops.dot(rank * length, rows, rows)
                self.unevenness += (1 - loops.dot(length, rows, rows) / total) / problem.columns if rank else 0
            self.shares[c], measured = measured / <double>problem.bundle, max(measured, 1)
            self.noises[c] = 1 + white[c // problem.streams] + (max(total - kept, 0) + self.distortion * total) / (
                problem.antennas * measured)
            scale(rank * length, 1 / sqrt(measured * self.noises[c]), rows)
            self.gains[c], self.firsts[c + 1] = kept / (measured * self.noises[c]), self.firsts[c] + rank
        self.rows.rows = self.firsts[problem.columns]
        return spend(4.0 * problem.rows * length)


cdef Matrix channel_at(Problem problem, int first) noexcept nogil:
    """One user's channel at one frequency, from its first row."""
    return shaped(&problem.channel[first, 0], problem.user_antennas, problem.antennas)


cdef Matrix combine(Problem problem, Receivers receivers, int column, Matrix stack) noexcept nogil:
    """A stream's channels (bundle, antennas) after its combiners. They are written to `stack` if need be."""
    cdef int s, first, size = problem.user_antennas
    cdef Matrix out
    if size == 1:
        return shaped(&problem.channel[column * problem.bundle, 0], problem.bundle, problem.antennas)
    for s in range(problem.bundle):
        first, out = column // size * problem.user_rows + s * size, rows_of(stack, s, s + 1)
        multiply(plain(rows_of(receivers.combiners, first + column % size, first + column % size + 1)),
                 channel_at(problem, first), &out)
    return stack


@cython.final
cdef class Receivers:
    """Orthonormal combiners for the streams of users who have several. A weak stream then needs only a shallow null."""

    def __init__(self, Problem problem):
        cdef int size = problem.user_antennas
        self.memory, self.covariance, self.solved = [], Covariance(size), np.zeros(size, complex)
        self.combiners = allocate(self.memory, problem.rows, size)
        self.gains = allocate(self.memory, size, problem.columns)
        self.heard = allocate(self.memory, problem.columns, size)

    cdef void reset(self, Problem problem) noexcept nogil:
        """Each stream gets one antenna."""
        cdef int i, size = problem.user_antennas
        set_zero(problem.rows, size, &self.combiners)
        for i in range(problem.rows // size):
            add_identity(rows_of(self.combiners, i * size, (i + 1) * size))

    cdef int listen(self, Problem problem, Matrix beams, const double *powers) except -1 nogil:
        """Follow the MMSE receivers of beams (antennas, columns) that are sent at these powers."""
        cdef int c, i, n, first, own, size = problem.user_antennas
        cdef double *signal
        for i in range(problem.rows // size):
            first, own = i * size, i // problem.bundle * size
            multiply(plain(channel_at(problem, first)), beams, &self.gains)
            transpose(self.gains, PLAIN, &self.heard)
            self.covariance.hear_noise(1)
            for c in range(problem.columns):
                if powers[c] > 0 and not own <= c < own + size:
                    signal = row(self.heard, c)
                    scale(2 * self.heard.half, sqrt(powers[c]), signal)
                    self.covariance.add(signal, signal + self.heard.half)
            for c in range(size):
                signal = row(self.heard, own + c)
                self.covariance.solve(signal, signal + self.heard.half, &self.solved[0])
                for n in range(size):
                    put(self.combiners, first + c, n, self.solved[n].conjugate())
            orthonormalise(rows_of(self.combiners, first, first + size), 0)
            spend(4.0 * size * problem.columns * (problem.antennas + 4 * size))
        return 0
