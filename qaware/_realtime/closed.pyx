"""Continuous beams from closed forms, for users with as many streams as antennas. docs/realtime.md has the steps."""

cimport cython
from libc.math cimport frexp, ldexp, log, sqrt

from .._numerics.linalg cimport copy, matrix, scale, vector
from .._numerics.loops cimport loops
from .._numerics.matrices cimport allocate, row, rows_of, squared_norm
from .solution cimport off_power

# The climb ends when a step promises less than this share of the objective, or after this many and one for each stream.
cdef double CONVERGED = 3e-3
cdef int MOST_STEPS = 12
# The first beams are kept if moving the powers promises less than this share. That loses up to 0.3%. The second value
# is for users with several streams and with errors, for whom new beams take a third of the time.
cdef double FIRST_PROMISE = 0.01, FIRST_PROMISE_IF_DEAR = 0.03
# A step that lowers the objective is cut by this factor, down to this length.
cdef double CUT = 3, SHORTEST = 0.1
# A stream that is off is heard at this SNR, so that one formula gives the gain and the price of switching it on.
cdef double PROBE_SNR = 1e-9
# The beams are polished if the streams' strongest rows leave this share of their gain to the others.
cdef double UNEVEN = 0.1
# Users with several streams gain 1% from polishing at this smaller share.
cdef double UNEVEN_FOR_STREAMS = 0.04
# Polishing also pays if a stream has this many times the mean power. That holds for users with several streams, and for
# a fair objective with errors, whose fixed prices are then far off.
cdef double UNEQUAL = 2
# The general solver may gain over a tenth if leakage through the errors is this many times the noise.
cdef double DROWNING = 100


@cython.final
cdef class ClosedForms:
    def __init__(self, model, Problem problem, double distortion):
        self.errors, self.receivers = PricedErrors(problem), Receivers(problem)
        self.streams, self.polisher = Streams(problem, distortion), Polisher(problem)
        self.forms = OwnForms(model, self.streams.most_rank, self.errors.most_rank)
        self.couplings = Couplings(problem, max(self.streams.most_rows, self.errors.most_rows))
        self.powers, self.shares, self.filled, self.kept, self.factors = matrix(5, problem.columns)
        self.error_prices, self.roots, self.memory = vector(problem.users), vector(self.streams.most_rows), []
        self.beams = allocate(self.memory, problem.columns, problem.antennas)

    cdef int solve(self, Problem problem, Solution *solution) except -1 nogil:
        """The solution points into this object, until the next call."""
        cdef int c
        cdef double value
        cdef PricedRows priced
        self.start(problem)
        self.climb(problem)
        priced = self.price_rows(PROBE_SNR)
        # The last move of the powers changes the beams' directions too little to find them again.
        self.couplings.refill(&self.shares[0], &self.powers[0], &self.filled[0])
        self.couplings.reprice(&self.filled[0], &self.powers[0])
        value = self.couplings.score(problem, &self.shares[0], &self.powers[0])
        self.couplings.find_downlink(&self.powers[0], &self.factors[0])
        set_powers(self.beams, &self.factors[0])
        if self.needs_polish(problem):
            value = self.polisher.polish(problem, self.forms, self.errors, priced, self.beams)
        solution[0] = Solution(self.beams, self.price_rows(0), self.errors.rows, &self.errors.firsts[0],
                               value / log(2), 0, True, self.is_doubtful(problem))
        for c in range(problem.columns):
            solution.serves_all &= self.powers[c] > 0
            solution.served_weight += problem.weights[c // problem.streams] / problem.streams * (self.powers[c] > 0)
        return 0

    cdef bint is_doubtful(self, Problem problem) noexcept nogil:
        """Mean gains cannot part twins, and fixed prices are far off where the errors drown the noise."""
        cdef int c, i
        cdef double leaked
        for i in range(problem.columns if problem.errors else 0):
            leaked = 0
            for c in range(problem.columns):
                leaked += self.couplings.leaks[i, c] * self.couplings.costs[c] * self.factors[c]
            if self.powers[i] > 0 and (1 + leaked) * (1 + self.errors.white[i // problem.streams]) > DROWNING:
                return True
        return problem.user_rows > 1 and self.couplings.has_twins(&self.powers[0])

    cdef bint needs_polish(self, Problem problem) noexcept nogil:
        cdef int c
        cdef bint needed = self.streams.unevenness > (UNEVEN_FOR_STREAMS if problem.streams > 1 else UNEVEN)
        if problem.streams > 1 or (self.couplings.is_fair and self.errors.rows.rows):
            for c in range(problem.columns):
                needed |= self.powers[c] * problem.columns > UNEQUAL
        return needed

    cdef int start(self, Problem problem) except -1 nogil:
        """Price the errors, list the rows, and water-fill as if there were no interference."""
        cdef int c, k
        cdef double total = 1e-300
        for k in range(problem.users):
            total += problem.weights[k]
        for k in range(problem.users):
            self.error_prices[k] = problem.weights[k] / total
            if problem.errors:
                self.error_prices[k] /= coarse_noise(problem, k, self.streams.distortion)
        self.errors.price(problem, &self.error_prices[0])
        if problem.streams > 1:
            self.receivers.reset(problem)
        self.streams.list_rows(problem, self.receivers, &self.errors.white[0])
        self.forms.gram.find(self.errors, self.streams.rows)
        for c in range(problem.columns):
            self.shares[c], self.powers[c] = self.streams.shares[c], problem.weights[c // problem.streams] / total
            self.powers[c] /= problem.streams
        self.couplings.ignore_leaks(self.streams)
        self.couplings.score(problem, &self.shares[0], &self.powers[0])
        self.couplings.refill(&self.shares[0], &self.powers[0], &self.filled[0])
        copy(problem.columns, &self.filled[0], &self.powers[0])
        return 0

    cdef int climb(self, Problem problem) except -1 nogil:
        """Drop a stream or move the powers, whichever promises more, until neither promises much."""
        cdef int c, dropped
        cdef double tried, promise, stake, length = 1, value = self.evaluate(problem, False)
        cdef bint is_dear = problem.streams > 1 and self.errors.rows.rows > 0
        cdef double least_promise = FIRST_PROMISE_IF_DEAR if is_dear else FIRST_PROMISE
        for _ in range(MOST_STEPS + problem.columns):
            promise = self.couplings.refill(&self.shares[0], &self.powers[0], &self.filled[0])
            dropped = self.couplings.find_drop(problem, self.streams, &self.powers[0], promise)
            if dropped >= 0:
                self.shares[dropped] = self.powers[dropped] = 0
                value, length = self.evaluate(problem, True), 1
                continue
            stake = loops.dot(problem.users, &self.couplings.slopes[0], &self.couplings.rates[0])
            if not promise > least_promise * stake:
                break
            least_promise = CONVERGED
            copy(problem.columns, &self.powers[0], &self.kept[0])
            while True:
                for c in range(problem.columns):
                    self.powers[c] = self.kept[c] + length * (self.filled[c] - self.kept[c])
                tried = self.evaluate(problem, True)
                if tried > value or length < SHORTEST:
                    break
                length /= CUT
            if not tried > value * (1 + CONVERGED):
                break
            value, length = tried, min(1, CUT * length)
        return 0

    cdef double evaluate(self, Problem problem, bint has_beams) except? -1 nogil:
        """Scale `powers` to sum to 1, find the beams and the couplings for them, and return the objective."""
        cdef int c
        cdef double total = 1e-300
        cdef PricedRows priced
        for c in range(problem.columns):
            total += self.powers[c]
        scale(problem.columns, 1 / total, &self.powers[0])
        if has_beams:
            self.renew_rows(problem, problem.streams > 1)
        priced = self.price_rows(PROBE_SNR)
        self.forms.factor(self.errors, priced)
        self.forms.find_beams(self.errors, priced, self.beams)
        self.couplings.measure(self.streams, self.errors, &self.powers[0], self.forms.shared.inverse, self.beams)
        if problem.streams > 1:
            self.couplings.find_downlink(&self.powers[0], &self.factors[0])
        return self.couplings.score(problem, &self.shares[0], &self.powers[0])

    cdef int renew_rows(self, Problem problem, bint has_beams) except -1 nogil:
        """Stop avoiding the errors of users who are dropped, and let the receivers follow the last beams."""
        cdef int c, k
        cdef bint is_kept, changed = has_beams
        for k in range(problem.users):
            is_kept = False
            for c in range(k * problem.streams, (k + 1) * problem.streams):
                is_kept |= self.shares[c] > 0
            if not is_kept and self.errors.firsts[k] < self.errors.firsts[k + 1]:
                self.error_prices[k] = 0
        changed |= self.errors.price(problem, &self.error_prices[0])
        if has_beams:
            self.receivers.listen(problem, self.couplings.by_antenna, &self.factors[0])
            self.streams.list_rows(problem, self.receivers, &self.errors.white[0])
        if changed:
            self.forms.gram.find(self.errors, self.streams.rows)
        return 0

    cdef PricedRows price_rows(self, double least_snr) noexcept nogil:
        """Each stream's rows at its power, but at least at the power that would give it this SNR."""
        cdef int c, r
        cdef double root
        for c in range(self.couplings.columns):
            root = sqrt(max(self.powers[c], least_snr / max(self.streams.gains[c], 1e-200)))
            for r in range(self.streams.firsts[c], self.streams.firsts[c + 1]):
                self.roots[r] = root
        return PricedRows(self.streams.rows, &self.streams.firsts[0], &self.roots[0])


cdef double coarse_noise(Problem problem, int user, double distortion) noexcept nogil:
    """A user's noise with the distortion, rounded down to a power of 4 so that most bundles get the same."""
    cdef const double *rows = &problem.channel[user * problem.user_rows, 0]
    cdef double gain = loops.dot(problem.user_rows * 2 * problem.half, rows, rows) / problem.user_rows
    cdef int exponent
    frexp(1 + distortion * gain / problem.antennas, &exponent)
    return ldexp(1, (exponent - 1) & ~1)


cdef void set_powers(Matrix beams, const double *factors) noexcept nogil:
    """Multiply each beam's power by its factor, and make the total 1."""
    cdef int c
    cdef double power
    for c in range(beams.rows):
        power = factors[c]
        if not power > 0:
            power = off_power() / max(squared_norm(rows_of(beams, c, c + 1)), 1e-200)
        scale(2 * beams.half, sqrt(power), row(beams, c))
    power = squared_norm(beams)
    if not power > 0:  # nobody can be reached, and any beam will do
        beams.entries[0] = power = 1
    scale(2 * beams.half * beams.rows, 1 / sqrt(power), beams.entries)
