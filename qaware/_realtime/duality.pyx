"""Beams and powers for the sum rate of single-antenna users, from the Gram matrix of a few rows for each.

A user's rows X stand for its mean covariance over the bundle, and for such users uplink-downlink duality holds. With
uplink powers q, E = (I + √q X Xᴴ √q)⁻¹. The least eigenvalue of a user's own block of E is its mean squared error, and
with that eigenvector v its beam is Xᴴ √q E v. So only the first step and the last pass over the antennas.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, log, log1p, sqrt

from .._downlink.waterfill cimport waterfill
from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport aligned, clear, copy, dot, matrix, padded, scale
from .._numerics.split cimport split
from .._numerics.loops cimport loops, split_rows

# What compression drops of a user's channels may leak this much, in units of the noise. Ten times more costs 0.3%.
cdef double RESIDUE = 0.1
# The climb ends when a step promises less than this share of the rate, or after this many steps and one for each user.
cdef double CONVERGED = 1e-3
cdef int MOST_STEPS = 12
# Of the water-filling's total power.
cdef double FILL_TOLERANCE = 1e-2
# A step that lowers the rate is cut by this factor, down to this length.
cdef double CUT = 3, SHORTEST = 0.1
# To find v, from the user's strongest row. One step fewer costs 0.1% of the rate.
cdef int POWER_STEPS = 2
# A user who is off is heard at this SNR, so that one formula gives the gain and the price of switching it on.
cdef double PROBE_SNR = 1e-9


@cython.final
cdef class Duality:
    def __init__(self, model, int most_rank):
        """Each user keeps at most `most_rank` rows."""
        cdef int users = model.users, most = users * most_rank
        self.users, self.antennas, self.bundle, self.most_rank = users, model.antennas, model.bundle, most_rank
        self.half, self.block_half = padded(self.antennas), padded(most_rank)
        self.compressor = Compressor(self.antennas, self.bundle)
        self.firsts, self.ranks = np.zeros((2, users), np.intc)
        self.stack, self.beams = matrix(self.bundle, 2 * self.half), matrix(users, 2 * self.half)
        self.rows = matrix(most + min(self.bundle, self.antennas), 2 * self.half)
        self.adjoint = aligned((self.antennas * 2 * padded(most),), float)
        self.gram, self.errors = matrix(2, most * 2 * padded(most))
        self.responses, self.roots = aligned((users * 2 * padded(most),), float), aligned((padded(most),), float)
        self.block = matrix(most_rank, 2 * self.block_half)
        self.mix, self.grown = matrix(2, 2 * self.block_half)
        self.leaks, self.system = matrix(users, users), matrix(users, 2 * padded(users))
        self.weights, self.gains, self.powers, self.probes, self.sinrs, self.rates = matrix(6, users)
        self.floors, self.prices, self.filled, self.kept, self.growths, self.least, self.mses = matrix(7, users)

    cdef int solve(self, const double complex *channel, const double *weights, Solution *solution) except -1 nogil:
        """`channel` is (bundle, users, antennas). The solution points into this object, until the next call."""
        cdef int k
        self.compress(channel, weights)
        self.find_gram()
        solution[0] = Solution(&self.beams[0, 0], &self.rows[0, 0], &self.firsts[0], &self.ranks[0], &self.powers[0],
                               self.climb() / log(2), True)
        self.find_beams()
        for k in range(self.users):
            solution.serves_all &= self.powers[k] > 0
        return 0

    cdef int compress(self, const double complex *channel, const double *weights) except -1 nogil:
        """Fill `rows`, `gains` and `weights`. What is dropped of a user's channels counts as white noise."""
        cdef int k, s, rank, length = 2 * self.half
        cdef double total, kept, noise
        cdef double *rows
        self.count = 0
        for k in range(self.users):
            rows = &self.rows[self.count, 0]
            for s in range(self.bundle):
                split(self.antennas, self.half, <const double *>(channel + (s * self.users + k) * self.antennas),
                      &self.stack[s, 0])
            total = kept = dot(self.bundle * length, &self.stack[0, 0], &self.stack[0, 0])
            if self.bundle == 1:
                rank = 1 if total > 0 else 0
                copy(length, &self.stack[0, 0], rows)
            else:
                rank = self.compressor.compress(&self.stack[0, 0], self.bundle, rows,
                                                RESIDUE * self.antennas * self.bundle)
                rank = min(rank, self.most_rank)
                kept = dot(rank * length, rows, rows)
            noise = self.bundle + max(total - kept, 0) / self.antennas
            if noise > 1:
                scale(rank * length, 1 / sqrt(noise), rows)
            self.gains[k], self.weights[k] = kept / noise, weights[k] if rank else 0
            self.firsts[k], self.ranks[k] = self.count, rank
            self.count += rank
        self.rows_half = padded(self.count)
        return 0

    cdef int find_gram(self) except -1 nogil:
        cdef int i, m, half = self.half, rows_half = self.rows_half
        cdef double *adjoint = &self.adjoint[0]
        cdef const double *row
        if self.count < rows_half:
            clear(2 * rows_half * self.antennas, adjoint)
        for i in range(self.count):
            row = &self.rows[i, 0]
            for m in range(self.antennas):
                adjoint[2 * rows_half * m + i], adjoint[2 * rows_half * m + rows_half + i] = row[m], -row[half + m]
        loops.product(self.count, self.antennas, split_rows(&self.rows[0, 0], half), adjoint, rows_half, &self.gram[0])
        return spend(<double>self.count * rows_half * self.antennas)

    cdef double climb(self) except? -1 nogil:
        """From the water-filling without interference, drop a user or move the powers, whichever promises more."""
        cdef int k, dropped
        cdef double rate, tried, promise, length = 1
        for k in range(self.users):
            self.floors[k], self.prices[k] = 1 / self.gains[k] if self.weights[k] > 0 else INFINITY, 0
        waterfill(self.users, &self.weights[0], &self.floors[0], &self.prices[0], FILL_TOLERANCE, &self.powers[0])
        rate = self.evaluate()
        for _ in range(MOST_STEPS + self.users):
            promise = self.refill()
            dropped = self.find_drop(promise)
            if dropped >= 0:
                self.weights[dropped] = self.powers[dropped] = 0
                rate, length = self.evaluate(), 1
                continue
            if not promise > CONVERGED * rate:
                break
            copy(self.users, &self.powers[0], &self.kept[0])
            while True:
                for k in range(self.users):
                    self.powers[k] = self.kept[k] + length * (self.filled[k] - self.kept[k])
                tried = self.evaluate()
                if tried > rate or length < SHORTEST:
                    break
                length /= CUT
            if not tried > rate * (1 + CONVERGED):
                return tried
            rate, length = tried, min(1, CUT * length)
        return rate

    cdef double evaluate(self) except? -1 nogil:
        """Scale `powers` to sum to 1, and return their weighted sum rate in nats. Fills all that follows from E."""
        cdef int i, j, k, half = self.rows_half
        cdef double total = 0, rate = 0, root
        cdef double *roots = &self.roots[0]
        cdef double *row
        cdef const double *gram
        for k in range(self.users):
            total += self.powers[k]
        clear(half, roots)
        for k in range(self.users):
            self.powers[k] = self.powers[k] / total if total > 0 else 0
            self.probes[k] = max(self.powers[k], PROBE_SNR / self.gains[k]) if self.weights[k] > 0 else 0
            root = sqrt(self.probes[k])
            for i in range(self.firsts[k], self.firsts[k] + self.ranks[k]):
                roots[i] = root
        for i in range(self.count):
            row, gram, root = &self.errors[2 * half * i], &self.gram[2 * half * i], roots[i]
            for j in range(half):
                row[j], row[half + j] = root * roots[j] * gram[j], root * roots[j] * gram[half + j]
            row[i] += 1
        loops.invert(self.count, &self.errors[0], half, 1)
        for k in range(self.users):
            self.sinrs[k] = max(self.respond(k), 0) if self.weights[k] > 0 else 0
            self.rates[k] = self.weights[k] * log1p(self.sinrs[k]) if self.powers[k] > 0 else 0
            rate += self.rates[k]
        spend(<double>self.count * self.count * half)
        return rate

    cdef double respond(self, int user) noexcept nogil:
        """Fill a user's row of `responses` and of `leaks`, and return its SINR."""
        cdef int i, k, first = self.firsts[user], rank = self.ranks[user]
        cdef int half = self.rows_half, small = self.block_half
        cdef double leak, sinr = 0
        cdef double *response = &self.responses[2 * half * user]
        cdef double *mix = &self.mix[0]
        cdef double *grown = &self.grown[0]
        cdef const double *own = &self.errors[2 * half * first]
        if rank == 1:
            sinr = 1 / max(own[first], 1e-30) - 1
            copy(2 * half, own, response)
        else:
            clear(rank * 2 * small, &self.block[0, 0])
            for i in range(rank):
                for k in range(rank):
                    self.block[i, k] = own[2 * half * i + first + k]
                    self.block[i, small + k] = own[2 * half * i + half + first + k]
            loops.invert(rank, &self.block[0, 0], small, 1e-30)
            # Less the identity, the inverse has the SINRs as its eigenvalues.
            for i in range(rank):
                self.block[i, i] -= 1
            normalise(2 * small, &self.block[0, 0], mix)
            for _ in range(POWER_STEPS):
                loops.product(1, rank, split_rows(mix, small), &self.block[0, 0], small, grown)
                sinr = dot(2 * small, mix, grown)
                normalise(2 * small, grown, mix)
            loops.product(1, rank, split_rows(mix, small), own, half, response)
        for k in range(self.users):
            leak = 0
            for i in range(self.firsts[k], self.firsts[k] + self.ranks[k]):
                leak += response[i] * response[i] + response[half + i] * response[half + i]
            self.leaks[user, k] = leak
        return sinr

    cdef double refill(self) noexcept nogil:
        """Put in `filled` the water-filling against each user's interference price. Returns about what it gains."""
        cdef int i, k
        cdef double price, move, promise = 0
        for k in range(self.users):
            self.floors[k] = INFINITY
            if self.sinrs[k] > 0:
                price = 0
                for i in range(self.users):
                    if i != k and self.powers[i] > 0:
                        price += self.weights[i] * self.leaks[i, k] * (1 + self.sinrs[i])
                self.floors[k], self.prices[k] = self.probes[k] / self.sinrs[k], price / self.probes[k]
        if not waterfill(self.users, &self.weights[0], &self.floors[0], &self.prices[0], FILL_TOLERANCE,
                         &self.filled[0]):
            return 0
        for k in range(self.users):
            move = (self.filled[k] - self.powers[k]) / (self.floors[k] + min(self.filled[k], self.powers[k]))
            promise += self.weights[k] * min(move * move, 1) / 2
        return promise

    cdef int find_drop(self, double least_gain) noexcept nogil:
        """The user without whom the others would gain most, if that is more than `least_gain`; or else −1.

        Water-filling keeps such a user, because it does not see the room that its rows take in the others' nulls.
        """
        cdef int i, j, best = -1, users = self.users
        cdef double gain, lift
        cdef double *growths = &self.growths[0]
        for i in range(users):
            # The error with no interference at all, relative to the present one.
            self.least[i] = (1 + self.sinrs[i]) / (1 + self.powers[i] * self.gains[i])
            self.mses[i] = 1 / (1 + self.sinrs[i])
        for j in range(users):
            if not 0 < self.powers[j] < 1:
                continue
            # Each other user's 1 + SINR grows by the room that is freed, and then by its share of the freed power.
            lift = self.powers[j] / (1 - self.powers[j])
            self.find_freed(j, growths)
            for i in range(users):
                growths[i] = 1 / max(1 - growths[i] * (1 + self.sinrs[i]), self.least[i])
                growths[i] += lift * (growths[i] - self.mses[i])
            growths[j], gain = 1, -self.rates[j]
            for i in range(users):
                gain += self.weights[i] * (growths[i] - 1) if self.powers[i] > 0 else 0
            if gain > least_gain:  # so far it is a bound, which spares most of the logarithms
                gain = -self.rates[j]
                for i in range(users):
                    gain += self.weights[i] * log(growths[i]) if self.powers[i] > 0 else 0
                if gain > least_gain:
                    best, least_gain = j, gain
        return best

    cdef inline void find_freed(self, int dropped, double *out) noexcept nogil:
        """About how much each user's error would fall without this user's rows."""
        cdef int i, row, half = self.rows_half
        cdef double share
        cdef const double *entry
        for i in range(self.users):
            out[i] = 0
        for row in range(self.firsts[dropped], self.firsts[dropped] + self.ranks[dropped]):
            share, entry = 1 / self.errors[2 * half * row + row], &self.responses[row]
            for i in range(self.users):
                out[i] += share * (entry[2 * half * i] ** 2 + entry[2 * half * i + half] ** 2)

    cdef void find_beams(self) noexcept nogil:
        """The uplink's receivers, at the powers that give every user its uplink SINR."""
        cdef int i, j, k, half = self.rows_half, users = self.users, length = 2 * self.half
        cdef double power
        cdef double *response
        clear(users * self.system.shape[1], &self.system[0, 0])
        for i in range(users):
            for j in range(users):
                if self.powers[i] > 0 and self.powers[j] > 0:
                    self.system[i, j] = -self.leaks[j, i]
            self.system[i, i] = self.sinrs[i] / (1 + self.sinrs[i]) ** 2 if self.powers[i] * self.sinrs[i] > 0 else 1
        loops.invert(users, &self.system[0, 0], padded(users), 1e-100)
        for k in range(users):
            power, response = 0, &self.responses[2 * half * k]
            for i in range(users):
                power += self.system[k, i] * self.powers[i]
            if not (self.powers[k] > 0 and 0 < power < 1e200):
                clear(2 * half, response)
                continue
            power = sqrt(power)
            for i in range(self.count):
                response[i] *= power * self.roots[i]
                response[half + i] *= power * self.roots[i]
        # That product is the beams' conjugate.
        loops.product(users, self.count, split_rows(&self.responses[0], half), &self.rows[0, 0], self.half,
                      &self.beams[0, 0])
        power = dot(users * length, &self.beams[0, 0], &self.beams[0, 0])
        if not power > 0:  # nobody can be reached, and any beam will do
            self.beams[0, 0] = power = 1
        for k in range(users):
            scale(self.half, 1 / sqrt(power), &self.beams[k, 0])
            scale(self.half, -1 / sqrt(power), &self.beams[k, self.half])


cdef inline void normalise(int n, const double *vector, double *out) noexcept nogil:
    cdef int j
    cdef double factor = 1 / sqrt(dot(n, vector, vector) + 1e-300)
    for j in range(n):
        out[j] = factor * vector[j]
