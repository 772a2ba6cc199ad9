"""Candidates for one column: aim at some multiples of a direction, search near each, and add the leaves to a pool."""

import numpy as np

cimport cython
from libc.math cimport M_PI, exp, fmod, ldexp

from .._numerics.linalg cimport aligned
from .._numerics.loops cimport Balance
from .._search.plan cimport ErrorCost
from .scale cimport choose_exponent, find_balance

# Any number of multiples of this stride, modulo 1, are evenly spread.
cdef double PHASE_STRIDE = 0.6180339887498949
# A size in steps that lies outside any box, but does not overflow in single precision.
cdef double LARGEST_SIZE = 1e6
# How much a group's excess power costs; see `find_balance`. It gains up to 2%, and a much larger value would leak.
cdef double STRICTNESS = 2


@cython.final
cdef class Proposer:
    def __init__(self, Problem problem, int most_rows, alphabet, effort, int antennas=0):
        """With `antennas`, a beam uses only so many, and the power groups are not balanced."""
        cdef unsigned char[::1] memory = np.zeros(effort.sizes * sizeof(Target), np.uint8)
        self.antennas, self.groups = antennas or problem.antennas, 1 if antennas else problem.groups
        self.parts, self.zero_code = alphabet.parts, alphabet.zero_code
        self.count, self.most = effort.sizes, effort.sizes * 2 * effort.leaves
        self.noticeable_nats, self.needs_noise = effort.noticeable_nats, effort.guided or effort.tail > 0
        if alphabet.point_set is None:
            self.search = ColumnSearch(self.antennas, most_rows, self.groups, alphabet, effort)
        else:
            self.point_search = PointSearch(self.antennas, most_rows, alphabet.point_set, effort)
        self.target_memory, self.targets = memory, <Target *>&memory[0]
        self.exponents, self.found, self.firsts = np.zeros((3, self.count), np.intc)
        self.excesses = aligned((self.count, self.groups), np.float32)
        self.leaves = aligned((self.count, 2 * effort.leaves, self.parts * self.antennas), np.intc)
        self.whole = np.zeros(self.parts * problem.antennas, np.intc)

    cdef void aim(self, int turn, int number, Scale scale, double size, const double *loads,
                  const double *profile) noexcept nogil:
        """Set one target. Its `number` among all of a matrix's gives it a phase, and perhaps another exponent.

        `loads` are the groups' powers if the codes met the target, and `profile` the shares that they should have.
        """
        cdef int exponent = choose_exponent(scale, size, dither_of(number))
        cdef Balance balance = find_balance(self.groups, loads, profile, exponent, STRICTNESS, &self.excesses[turn, 0])
        self.exponents[turn] = exponent
        self.targets[turn] = Target(min(ldexp(size, -exponent), LARGEST_SIZE),
                                    M_PI / 2 * fmod(number * PHASE_STRIDE, 1), balance)

    cdef int propose(self, Problem problem, Pool pool, int column, const double *rows, int rank, double log_det,
                     double nat, const double *direction, Scale scale, double size) except -1 nogil:
        """Search near all the targets, whose usual `size` is given.

        `rows` is B, and `log_det` that of I + Bᴴ B. An error whose cost is `nat` loses one nat.
        """
        cdef int turn, leaf, exponent = choose_exponent(scale, size, 0.5)
        cdef ErrorCost form = ErrorCost(rows, rank, exp(log_det / self.antennas) / 12,
                                        self.noticeable_nats * ldexp(nat, -2 * exponent))
        if self.search is None:
            self.point_search.find(form, direction, self.targets, self.leaves, self.found)
        else:
            self.search.find(form, direction, min(ldexp(size, -exponent), LARGEST_SIZE), self.targets, self.leaves,
                             self.found)
        for turn in range(self.count):
            self.firsts[turn] = pool.count[column]
            for leaf in range(self.found[turn]):
                pool.add(problem, column, self.spread_out(&self.leaves[turn, leaf, 0]), self.exponents[turn])
        return 0

    cdef const int *spread_out(self, const int *leaf) noexcept nogil:
        """The codes of the whole array."""
        cdef int j
        if self.support == NULL:
            return leaf
        self.whole[:] = self.zero_code
        for j in range(self.parts * self.antennas):
            self.whole[self.support[j // self.parts] * self.parts + j % self.parts] = leaf[j]
        return &self.whole[0]
