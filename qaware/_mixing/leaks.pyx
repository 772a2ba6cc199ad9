"""What leaks to each user that D cannot cancel, as rows F: a beam p of another user costs ‖F p‖².

These are the errors of the user's channel, and how the channels of a part differ from their mean.
"""

import numpy as np

cimport cython

from .._numerics.linalg cimport copy, scale
from .._numerics.matrices cimport allocate, duplicate, row, rows_of

# The trace that compression may drop, where a beam's power costs 1 in every direction.
cdef double RESIDUE = 0.3


@cython.final
cdef class Leaks:
    def __init__(self, int users, int antennas, Py_ssize_t most_added, int largest_block):
        """A user gets at most `most_added` rows, `largest_block` at a time."""
        self.users, self.memory = users, []
        self.capacity = min(most_added, 2 * antennas + largest_block)
        self.most_rows = min(users * self.capacity, antennas)
        self.rows, self.counts = allocate(self.memory, users * self.capacity, antennas), np.zeros(users, np.intc)
        self.stack = allocate(self.memory, users * self.capacity, antennas)
        self.compressed = allocate(self.memory, self.most_rows, antennas)
        self.others = allocate(self.memory, users * self.most_rows, antennas)
        self.compressor = Compressor(antennas, users * self.capacity)
        self.forms, self.ones = Forms(users, self.most_rows + 1, antennas), np.ones(2 * self.rows.half)

    cdef Matrix of(self, int user) noexcept nogil:
        return rows_of(self.rows, user * self.capacity, user * self.capacity + self.counts[user])

    cdef int add(self, int user, const double *rows, int count, double factor) except -1 nogil:
        cdef Matrix own = self.of(user)
        if own.rows + count > self.capacity:
            self.compressed.rows = self.compressor.compress(own.entries, own.rows, self.compressed.entries, 0)
            duplicate(self.compressed, &own)
        copy(2 * own.half * count, rows, row(own, own.rows))
        scale(2 * own.half * count, factor, row(own, own.rows))
        self.counts[user] = own.rows + count
        return 0

    cdef int sum_up(self, int left_out, Matrix *out) except -1 nogil:
        """Write at most `most_rows` rows for the leaks at all the users but one, which may be −1."""
        cdef int k, count = 0
        for k in range(self.users):
            if k != left_out:
                copy(2 * self.rows.half * self.counts[k], self.of(k).entries, row(self.stack, count))
                count += self.counts[k]
        out.rows = self.compressor.compress(self.stack.entries, count, out.entries, RESIDUE)
        return 0

    cdef int factor_others(self) except -1 nogil:
        cdef int k
        cdef Matrix others
        for k in range(self.users):
            others = rows_of(self.others, k * self.most_rows, (k + 1) * self.most_rows)
            self.sum_up(k, &others)
            self.forms.factor(k, &self.ones[0], others.entries, others.rows)
        return 0
