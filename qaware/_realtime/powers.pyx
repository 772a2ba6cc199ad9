"""The powers for given beams, from the mean gain of every beam at every stream.

For mean gains, uplink-downlink duality holds. A stream's power q in the dual uplink is the price of leaking to it, so a
beam p costs ‖p‖² + Σ q · leak. Its SINR is its own q times its gain over that cost. The q sum to 1.
"""

cimport cython
from libc.math cimport INFINITY, log, log1p

from .._downlink.dual cimport solve_downlink, waterfill
from .._downlink.objective cimport find_value, tiny, unsoftened
from .._downlink.problem cimport SUM_RATE
from .._downlink.twins cimport are_twins
from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport clear, copy, matrix
from .._numerics.loops cimport loops, padded
from .._numerics.matrices cimport (add_identity, allocate, multiply, plain, row, rows_of, set_zero, squared_norm,
                                   transpose)
from .._numerics.split cimport CONJUGATE

# The error that the water-filling may leave in its total power.
cdef double FILL_TOLERANCE = 1e-2
# Under a fair objective, one step leaves a user at least this share of its power.
cdef double LEAST_KEPT = 0.1


@cython.final
cdef class Couplings:
    def __init__(self, Problem problem, int most_rows):
        """`most_rows` bounds those of the streams, and those of the errors."""
        cdef int columns = problem.columns
        self.columns, self.streams, self.is_fair = columns, problem.streams, problem.objective != SUM_RATE
        self.memory, self.leaks, self.freed = [], matrix(columns, columns), matrix(columns, columns)
        self.costs, self.gains, self.sinrs = matrix(3, columns)
        self.weights, self.depths, self.floors, self.prices, self.growths = matrix(5, columns)
        self.rates, self.slopes = matrix(2, problem.users)
        self.by_antenna = allocate(self.memory, problem.antennas, columns)
        self.heard, self.system = allocate(self.memory, most_rows, columns), allocate(self.memory, columns, columns)

    cdef int measure(self, Streams streams, PricedErrors errors, const double *powers, Matrix inverse,
                     Matrix beams) except -1 nogil:
        """The beams are rows, and `inverse` is the shared form's E."""
        cdef int c, i, r, user, own, half = padded(self.columns)
        cdef double factor
        transpose(beams, CONJUGATE, &self.by_antenna)
        clear(self.columns * half, &self.leaks[0, 0])
        clear(self.columns * half, &self.freed[0, 0])
        clear(half, &self.gains[0])
        multiply(plain(streams.rows), self.by_antenna, &self.heard)
        for i in range(self.columns):
            for r in range(streams.firsts[i], streams.firsts[i + 1]):
                loops.split_add_squares(1, half, row(self.heard, r), 1, &self.leaks[i, 0])
                loops.split_add_squares(1, half, row(self.heard, r), 1 / max(row(inverse, r)[r], tiny()),
                                        &self.freed[i, 0])
            own = i - i % self.streams
            for c in range(own, own + self.streams):
                self.gains[c] += self.leaks[i, c]
            self.costs[i] = squared_norm(rows_of(beams, i, i + 1))
        multiply(plain(errors.rows), self.by_antenna, &self.heard)
        for i in range(self.columns):
            user, own = i // self.streams, i - i % self.streams
            r = errors.firsts[user]
            if r < errors.firsts[user + 1]:
                factor = 1 / (errors.prices[user] * streams.noises[i])
                loops.split_add_squares(errors.firsts[user + 1] - r, half, row(self.heard, r), factor,
                                        &self.leaks[i, 0])
                loops.split_add_squares(errors.firsts[user + 1] - r, half, row(self.heard, r), factor,
                                        &self.freed[i, 0])
            for c in range(own, own + self.streams):
                self.leaks[i, c] = self.freed[i, c] = 0
            loops.axpy(half, powers[i], &self.leaks[i, 0], &self.costs[0])
        for c in range(self.columns):
            self.divide(c, self.costs[c])
        return spend(4.0 * self.columns * beams.columns * (streams.rows.rows + errors.rows.rows))

    cdef void reprice(self, const double *filled, double *powers) noexcept nogil:
        """Make `filled` the powers, for the same beams."""
        cdef int c, i
        cdef double growth
        for c in range(self.columns):
            growth = 1
            for i in range(self.columns):
                growth += (filled[i] - powers[i]) * self.leaks[i, c]
            self.costs[c] *= max(growth, tiny())
            self.divide(c, max(growth, tiny()))
        copy(self.columns, filled, powers)

    cdef inline void divide(self, int beam, double cost) noexcept nogil:
        cdef int i
        cdef double factor = 1 / cost if cost > 1e-280 else 0
        self.gains[beam] *= factor
        for i in range(self.columns):
            self.leaks[i, beam] *= factor
            self.freed[i, beam] *= factor

    cdef void ignore_leaks(self, Streams streams) noexcept nogil:
        """For want of beams: as if each stream were alone."""
        cdef int c
        clear(self.columns * padded(self.columns), &self.leaks[0, 0])
        for c in range(self.columns):
            self.gains[c] = streams.gains[c]

    cdef double score(self, Problem problem, const double *shares, const double *powers) noexcept nogil:
        """Fill in the SINRs and all that follows from them, and return the objective."""
        cdef int c, k
        clear(problem.users, &self.rates[0])
        for c in range(self.columns):
            self.sinrs[c] = powers[c] * self.gains[c]
            self.rates[c // self.streams] += shares[c] * log1p(self.sinrs[c])
        for k in range(problem.users):
            self.slopes[k] = problem.weights[k] / max(self.rates[k], tiny()) if self.is_fair else problem.weights[k]
        self.value = find_value(problem, unsoftened(), &self.rates[0], NULL)
        return self.value

    cdef double refill(self, const double *shares, const double *powers, double *filled) noexcept nogil:
        """Write the water-filling against the price of each stream's interference. A share of zero keeps one off.

        Returns about what it gains, weighted by the slopes.
        """
        cdef int c, i
        cdef double move, bend, promise = 0
        for c in range(self.columns):
            self.weights[c] = self.slopes[c // self.streams] * shares[c]
            self.growths[c] = self.weights[c] * self.sinrs[c] / (1 + self.sinrs[c])
            self.depths[c], self.floors[c] = 0, INFINITY
            if self.weights[c] > 0 and self.gains[c] > 1e-200:
                # The logarithm of a rate has the slope of a weighted rate, but more curvature.
                bend = 1 / (1 + shares[c] / max(self.rates[c // self.streams], tiny())) if self.is_fair else 1
                self.depths[c] = bend * self.weights[c]
                self.floors[c] = bend / self.gains[c] - (1 - bend) * powers[c]
        for i in range(self.columns):
            self.prices[i] = 0
            for c in range(self.columns):
                self.prices[i] += self.growths[c] * self.leaks[i, c]
        if not waterfill(self.columns, &self.depths[0], &self.floors[0], &self.prices[0], FILL_TOLERANCE, filled):
            copy(self.columns, powers, filled)
        if self.is_fair:
            keep_everybody(self.columns, self.streams, powers, filled)
        for c in range(self.columns):
            move = (filled[c] - powers[c]) / max(self.floors[c] + min(filled[c], powers[c]), tiny())
            promise += self.depths[c] * min(move * move, 1) / 2
        return promise

    cdef int find_drop(self, Problem problem, Streams streams, const double *powers, double least_gain) noexcept nogil:
        """The stream without which the others would gain most, if that is more than `least_gain`; or else −1.

        Water-filling keeps such a stream, because it does not see the room that its rows take in the others' nulls.
        """
        cdef int c, best = -1
        cdef double gain
        for c in range(self.columns if self.streams > 1 or not self.is_fair else 0):
            if 0 < powers[c] < 1:
                gain = self.gain_without(problem, streams, powers, c, least_gain)
                if gain > least_gain:
                    best, least_gain = c, gain
        return best

    cdef double gain_without(self, Problem problem, Streams streams, const double *powers, int dropped,
                             double least_gain) noexcept nogil:
        """Each other stream's 1 + SINR grows by the room that is freed, and then by its share of the freed power."""
        cdef int c, k
        cdef double mse, least, change, gain = 0, lift = powers[dropped] / (1 - powers[dropped])
        for c in range(self.columns):
            mse = 1 / (1 + self.sinrs[c])
            # No stream gains more than it would with no interference at all.
            least = min((1 + self.sinrs[c]) / (1 + powers[c] * self.streams * streams.gains[c]), 1)
            self.growths[c] = 1 / max(1 - powers[dropped] * self.freed[dropped, c] * (1 - mse), least)
            self.growths[c] = mse if c == dropped else self.growths[c] + lift * (self.growths[c] - mse)
            gain += self.weights[c] * (log(mse) if c == dropped else self.growths[c] - 1)
        if not gain > least_gain:  # so far it is a bound, which spares most of the logarithms
            return gain
        gain = 0
        for k in range(problem.users):
            change = 0
            for c in range(k * self.streams, (k + 1) * self.streams):
                change += streams.shares[c] * log(self.growths[c])
            if self.is_fair and self.rates[k] > 0:
                change = log(max(1 + change / self.rates[k], tiny()))
            gain += problem.weights[k] * change
        return gain

    cdef void find_downlink(self, const double *powers, double *out) noexcept nogil:
        """The factor on each beam's power at which every stream gets its uplink SINR in the downlink."""
        cdef int c, i
        set_zero(self.columns, self.columns, &self.system)
        for i in range(self.columns):
            for c in range(self.columns if powers[i] > 0 else 0):
                row(self.system, i)[c] = -self.leaks[i, c] * powers[c]
        add_identity(self.system)
        solve_downlink(self.system, 1e-15, NULL, out)
        for c in range(self.columns):
            out[c] = powers[c] * out[c] / self.costs[c] if self.gains[c] > 0 and out[c] < 1e100 else 0

    cdef bint has_twins(self, const double *powers) noexcept nogil:
        """Among the streams that have power."""
        cdef int c, i
        for i in range(self.columns):
            for c in range(i if powers[i] > 0 else 0):
                if powers[c] > 0 and are_twins(self.gains[i], self.leaks[i, c], self.gains[c], self.leaks[c, i]):
                    return True
        return False


cdef void keep_everybody(int columns, int streams, const double *powers, double *filled) noexcept nogil:
    cdef int c, k
    cdef double excess
    for k in range(columns // streams):
        excess = 0
        for c in range(k * streams, (k + 1) * streams):
            excess += filled[c] - LEAST_KEPT * powers[c]
        for c in range(k * streams, (k + 1) * streams if excess < 0 else 0):
            filled[c] = LEAST_KEPT * powers[c]
