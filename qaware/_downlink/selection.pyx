"""The choice of which users to serve. The sum rate has a local optimum for nearly every set of them."""

import numpy as np

from .._numerics.spares import borrowed

cimport cython
from libc.math cimport INFINITY, log, log1p

from .._numerics.linalg cimport clear, copy, matrix, take_largest
from .._numerics.matrices cimport entry
from .._numerics.split cimport abs2
from .uplink cimport History, Uplink, UplinkState, record

# A smaller gain is rounding error.
cdef double MARGIN = 1 + 1e-9
# A climb from a neighbouring set of users hardly ever gains more than this, if the largest weight is 1.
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
    cdef History recorded
    cdef Uplink uplink
    cdef Selection selection = None
    users, antennas = channels.shape[2], channels.shape[3]
    with borrowed(Uplink, users, antennas, history.shape[1], tolerance) as uplink:
        if patience:
            selection = Selection(users, patience)
        with nogil:
            for b in range(channels.shape[0]):
                recorded = History(&history[b, 0], 0, history.shape[1])
                uplink.load(&channels[b, 0, 0, 0])
                rate = uplink.climb(&weights[b, 0], &powers[b, 0], &recorded)
                record(&recorded, rate)
                if patience:
                    selection.improve(uplink, &weights[b, 0], rate, &powers[b, 0], &recorded)
                steps[b] = recorded.steps
                uplink.downlink(&weights[b, 0], &powers[b, 0], &beams[b, 0, 0])


@cython.final
cdef class Selection:
    """A local search. Neighbour j switches user j off or on; neighbour users + j lets it take its rival's place."""

    cdef int users, patience
    cdef UplinkState state, trial_state     # at the present optimum, and at a neighbour
    cdef double[::1] other, trial           # (users,): the powers from the second start, and at a neighbour
    cdef double[::1] trial_weights          # (users,): with the user whom a neighbour drops held off
    cdef double[::1] alone                  # (users,): each one's rate with all the power
    cdef double[::1] promise                # (2 users,): the rate of each neighbour before climbing
    cdef int[::1] rivals                    # (users,): for one who is off, the served user who hears it most

    def __init__(self, int users, int patience):
        """`patience` is the number of neighbours that are climbed in vain before an optimum is accepted."""
        self.users, self.patience = users, patience
        self.state, self.trial_state = UplinkState(users), UplinkState(users)
        self.other, self.trial, self.trial_weights, self.alone, self.promise = matrix(5, 2 * users)
        self.rivals = np.zeros(users, np.intc)

    cdef int improve(self, Uplink uplink, const double *weights, double rate, double *powers,
                     History *history) except -1 nogil:
        """Search from an optimum of this rate. If that leaves somebody out, also from the strongest user alone."""
        cdef int j, users = self.users
        cdef bint contested = False
        cdef double *other = &self.other[0]
        rate = self.explore(uplink, weights, rate, powers, history)
        for j in range(users):
            contested = contested or (powers[j] == 0 and weights[j] > 0 and uplink.gains[j] > 0)
            self.alone[j] = weights[j] * log1p(uplink.gains[j])
        if contested:
            clear(users, other)
            other[take_largest(users, &self.alone[0])] = 1
            if self.explore(uplink, weights, uplink.climb(weights, other, NULL), other, history) > rate * MARGIN:
                copy(users, other, powers)
        return 0

    cdef double explore(self, Uplink uplink, const double *weights, double rate, double *powers,
                        History *history) except? -1 nogil:
        """Move to a higher optimum nearby for as long as one is found, and return the rate."""
        cdef double reached
        for _ in range(2 * self.users):
            record(history, rate)
            reached = self.climb_neighbours(uplink, weights, rate, powers)
            if not reached > rate:
                return rate
            rate = reached
        record(history, rate)
        return rate

    cdef double climb_neighbours(self, Uplink uplink, const double *weights, double rate,
                                 double *powers) except? -1 nogil:
        """Take the first of the most promising neighbours that leads above `rate`, or else stay."""
        cdef int neighbour, dropped
        self.rank_neighbours(uplink, weights, powers, rate - HOPELESS_NATS)
        for _ in range(self.patience):
            neighbour = take_largest(2 * self.users, &self.promise[0])
            if neighbour < 0:
                break
            dropped = self.visit(neighbour, powers, &self.trial[0])
            copy(self.users, weights, &self.trial_weights[0])
            if dropped >= 0:  # beside an identical twin it would come straight back
                self.trial_weights[dropped] = 0
            if uplink.climb(&self.trial_weights[0], &self.trial[0], NULL) > rate * MARGIN:
                copy(self.users, &self.trial[0], powers)
                return uplink.climb(weights, powers, NULL)
        return rate

    cdef int rank_neighbours(self, Uplink uplink, const double *weights, const double *powers,
                             double least) except -1 nogil:
        """Fill `rivals`, and `promise` for the neighbours whose rate is at least `least`; the rest get −∞."""
        cdef int j, neighbour, users = self.users
        copy(users, powers, &self.trial[0])
        uplink.evaluate(weights, &self.trial[0], self.state)
        self.promise[:] = -INFINITY
        for j in range(users):
            if powers[j] == 0:
                self.rivals[j] = find_rival(users, self.state, powers, j)
            elif powers[j] < 1:
                self.promise[j] = rate_without(uplink, self.state, weights, powers, j)
        for neighbour in range(2 * users):
            j = neighbour % users
            if powers[j] == 0 and weights[j] > 0 and uplink.gains[j] > 0:
                self.visit(neighbour, powers, &self.trial[0])
                self.promise[neighbour] = uplink.evaluate(weights, &self.trial[0], self.trial_state)
            if self.promise[neighbour] < least:
                self.promise[neighbour] = -INFINITY
        return 0

    cdef int visit(self, int neighbour, const double *powers, double *out) noexcept nogil:
        """Write a neighbour's powers, and return the user whom it drops, or −1."""
        cdef int j = neighbour % self.users, dropped = j
        copy(self.users, powers, out)
        if powers[j] == 0:
            out[j] = powers[self.rivals[j]]
            dropped = self.rivals[j] if neighbour >= self.users else -1
        if dropped >= 0:
            out[dropped] = 0
        return dropped


cdef double rate_without(Uplink uplink, UplinkState state, const double *weights, const double *powers,
                         int j) noexcept nogil:
    """An estimate from above: dropping user j takes a rank-one term off E, and its power lifts all the others."""
    cdef int i
    cdef double mse, rate = 0
    for i in range(uplink.users):
        if i != j and powers[i] > 0:
            mse = state.mse[i] - abs2(entry(state.matrix, i, j)) / state.mse[j]
            rate -= weights[i] * log((1 - powers[j]) * max(mse, 1 / (1 + powers[i] * uplink.gains[i])))
    return rate


cdef int find_rival(int users, UplinkState state, const double *powers, int j) noexcept nogil:
    cdef int i, rival = 0
    cdef double heard, most = -1
    for i in range(users):
        heard = abs2(entry(state.matrix, i, j)) / state.mse[i]
        if powers[i] > 0 and heard > most * MARGIN:
            rival, most = i, heard
    return rival
