"""The choice of which users to serve. The sum rate has a local optimum for nearly every set of them."""

import numpy as np

from .._numerics.spares import borrowed

cimport cython
from libc.math cimport INFINITY, log, log1p

from .._numerics.linalg cimport copy, matrix, take_largest
from .._numerics.split cimport abs2
from .uplink cimport Uplink

# A relative gain below this is rounding error.
cdef double NOTICEABLE = 1e-9
# Climbing from a neighbour hardly ever makes up more than this, at a largest weight of 1.
cdef double HOPELESS_NATS = 1.0


def solve_uplink(const double complex[:, :, :, ::1] channels, const double[:, ::1] weights, ideal, double tolerance,
                 int patience):
    """Fill in `ideal`, starting from its uplink powers, in at most as many steps as its history has columns.

    With `patience` 0 that ends where WMMSE would. Otherwise it goes on to other sets of users.
    """
    cdef Py_ssize_t b
    cdef double rate
    cdef double complex[:, :, ::1] beams = ideal.beams
    cdef double[:, ::1] powers = ideal.powers, history = ideal.history
    cdef int[::1] steps = ideal.steps
    cdef Uplink uplink
    cdef Selection selection = None
    users, antennas = channels.shape[2], channels.shape[3]
    with borrowed(Uplink, users, antennas, history.shape[1], tolerance) as uplink:
        if patience:
            selection = Selection(uplink, patience)
        with nogil:
            for b in range(channels.shape[0]):
                uplink.load(&channels[b, 0, 0, 0], &weights[b, 0])
                copy(uplink.users, &powers[b, 0], &uplink.powers[0])
                rate = uplink.climb(True)
                uplink.record(rate)
                if patience:
                    selection.improve(rate)
                copy(uplink.users, &uplink.powers[0], &powers[b, 0])
                uplink.downlink(&beams[b, 0, 0])
                steps[b] = uplink.steps
                copy(uplink.steps, &uplink.history[0], &history[b, 0])


@cython.final
cdef class Selection:
    """A local search. Neighbour j switches user j off or on; neighbour users + j lets it take its rival's place."""

    cdef Uplink uplink
    cdef int users, patience
    cdef double[::1] kept, first, trial     # (users,): the powers at this optimum, before a restart, and on trial
    cdef double[::1] alone                  # (users,): each one's rate with all the power
    cdef double[::1] promise                # (2 users,): the rate of each neighbour before climbing
    cdef int[::1] rival                     # (users,): for one who is off, the served user who hears it most

    def __init__(self, Uplink uplink, int patience):
        """`patience` is the number of neighbours that are climbed in vain before an optimum is accepted."""
        self.uplink, self.users, self.patience = uplink, uplink.users, patience
        self.kept, self.first, self.trial, self.alone, self.promise = matrix(5, 2 * self.users)
        self.rival = np.zeros(self.users, np.intc)

    cdef int improve(self, double rate) except -1 nogil:
        """Search from the uplink's optimum. If that leaves somebody out, search from the strongest user alone too."""
        cdef int j, users = self.users
        cdef bint contested = False
        rate = self.explore(rate)
        copy(users, &self.uplink.powers[0], &self.first[0])
        for j in range(users):
            contested = contested or (self.first[j] == 0 and self.is_reachable(j))
            self.alone[j] = self.uplink.weights[j] * log1p(self.uplink.gram[j, j].real)
        if contested:
            self.uplink.powers[:] = 0
            self.uplink.powers[take_largest(users, &self.alone[0])] = 1
            if not self.explore(self.uplink.climb(False)) > rate * (1 + NOTICEABLE):
                copy(users, &self.first[0], &self.uplink.powers[0])
        return 0

    cdef inline bint is_reachable(self, int j) noexcept nogil:
        return self.uplink.weights[j] > 0 and self.uplink.gram[j, j].real > 0

    cdef double explore(self, double rate) except? -1 nogil:
        """Move to a higher optimum nearby for as long as one is found, and return the rate."""
        cdef double reached
        for _ in range(2 * self.users):
            self.uplink.record(rate)
            copy(self.users, &self.uplink.powers[0], &self.kept[0])
            reached = self.climb_neighbours(rate)
            if not reached > rate:
                return rate
            rate = reached
        self.uplink.record(rate)
        return rate

    cdef double climb_neighbours(self, double rate) except? -1 nogil:
        """Take the first of the most promising neighbours that leads above `rate`, or else stay."""
        cdef int neighbour
        self.rank_neighbours(rate - HOPELESS_NATS)
        for _ in range(self.patience):
            neighbour = take_largest(2 * self.users, &self.promise[0])
            if neighbour < 0:
                break
            if self.climb_without(self.visit(neighbour, self.uplink.powers)) > rate * (1 + NOTICEABLE):
                return self.uplink.climb(False)
        copy(self.users, &self.kept[0], &self.uplink.powers[0])
        return rate

    cdef double climb_without(self, int dropped) except? -1 nogil:
        """Climb with one user held off, unless that is −1. It would come straight back beside an identical twin."""
        cdef double rate, weight
        if dropped < 0:
            return self.uplink.climb(False)
        weight, self.uplink.weights[dropped] = self.uplink.weights[dropped], 0
        rate = self.uplink.climb(False)
        self.uplink.weights[dropped] = weight
        return rate

    cdef int rank_neighbours(self, double least) except -1 nogil:
        """Fill `promise` for the neighbours whose rate is at least `least`; the rest get −∞."""
        cdef int j, neighbour, users = self.users
        self.uplink.evaluate(self.uplink.powers)
        self.promise[:] = -INFINITY
        for j in range(users):
            if self.kept[j] == 0:
                self.rival[j] = self.find_rival(j)
            elif self.kept[j] < 1:
                self.promise[j] = self.rate_without(j)
        for neighbour in range(2 * users):
            j = neighbour % users
            if self.kept[j] == 0 and self.is_reachable(j):
                self.visit(neighbour, self.trial)
                self.promise[neighbour] = self.uplink.evaluate(self.trial)
            if self.promise[neighbour] < least:
                self.promise[neighbour] = -INFINITY
        return 0

    cdef double rate_without(self, int j) noexcept nogil:
        """An estimate from above: dropping user j takes a rank-one term off E, and its power lifts all the others."""
        cdef int i
        cdef double mse, interference_free, rate = 0
        for i in range(self.users):
            if i != j and self.kept[i] > 0:
                mse = self.uplink.mse[i] - abs2(self.uplink.errors[i, j]) / self.uplink.mse[j]
                interference_free = 1 / (1 + self.kept[i] * self.uplink.gram[i, i].real)
                rate -= self.uplink.weights[i] * log((1 - self.kept[j]) * max(mse, interference_free))
        return rate

    cdef int find_rival(self, int j) noexcept nogil:
        cdef int i, rival = 0
        cdef double heard, most = -1
        for i in range(self.users):
            heard = abs2(self.uplink.errors[i, j]) / self.uplink.mse[i]
            if self.kept[i] > 0 and heard > most * (1 + NOTICEABLE):
                rival, most = i, heard
        return rival

    cdef int visit(self, int neighbour, double[::1] powers) noexcept nogil:
        """Write a neighbour's powers, and return the user whom it drops, or −1."""
        cdef int j = neighbour % self.users, dropped = j
        copy(self.users, &self.kept[0], &powers[0])
        if self.kept[j] == 0:
            powers[j] = self.kept[self.rival[j]]
            dropped = self.rival[j] if neighbour >= self.users else -1
        if dropped >= 0:
            powers[dropped] = 0
        return dropped
