"""Continuous beams from closed forms, for users with as many streams as antennas. docs/realtime.md has the steps."""

cimport cython
from libc.math cimport log, sqrt

from .._downlink.problem cimport SUM_RATE
from .._numerics.linalg cimport copy, matrix, scale
from .._numerics.loops cimport loops
from .._numerics.matrices cimport allocate, row, rows_of, squared_norm
from .form cimport PricedRows
from .hearing cimport total_weight
from .solution cimport off_power
from .streams cimport Streams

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
    """It owns the memory, and hands each step the parts that it works on."""

    def __init__(self, model, Problem problem, double distortion):
        self.hearing, self.polisher, self.memory = Hearing(problem, distortion), Polisher(problem), []
        self.forms = OwnForms(model, self.hearing.streams.most_rank, self.hearing.errors.most_rank)
        self.couplings = Couplings(problem, max(self.hearing.streams.most_rows, self.hearing.errors.most_rows))
        self.vectors = matrix(5, problem.columns)
        self.uplink = Allocation(&self.vectors[0, 0], &self.vectors[1, 0], &self.vectors[2, 0], &self.vectors[3, 0],
                                 &self.vectors[4, 0])
        self.beams = allocate(self.memory, problem.columns, problem.antennas)

    cdef int solve(self, Problem problem, Solution *solution) except -1 nogil:
        """The solution points into this object, until the next call."""
        cdef int c
        cdef double value
        cdef PricedRows priced
        cdef Allocation uplink = self.uplink
        self.hearing.start(problem, self.forms.gram)
        fill_without_leaks(problem, self.hearing.streams, self.couplings, uplink)
        climb(problem, self.hearing, self.forms, self.couplings, uplink, self.beams)
        priced = self.hearing.priced(problem.columns, uplink.powers, PROBE_SNR)
        # The last move of the powers changes the beams' directions too little to find them again.
        self.couplings.refill(uplink.shares, uplink.powers, uplink.filled)
        self.couplings.reprice(uplink.filled, uplink.powers)
        value = self.couplings.score(problem, uplink.shares, uplink.powers)
        self.couplings.find_downlink(uplink.powers, uplink.factors)
        set_powers(self.beams, uplink.factors)
        if needs_polish(problem, self.hearing, uplink.powers):
            value = self.polisher.polish(problem, self.forms, self.hearing.errors, priced, self.beams)
        solution[0] = Solution(self.beams, self.hearing.priced(problem.columns, uplink.powers, 0),
                               self.hearing.errors.rows, &self.hearing.errors.firsts[0], value / log(2), 0, True,
                               is_doubtful(problem, self.couplings, &self.hearing.errors.white[0], uplink))
        for c in range(problem.columns):
            solution.serves_all &= uplink.powers[c] > 0
            solution.served_weight += problem.weights[c // problem.streams] / problem.streams * (uplink.powers[c] > 0)
        return 0


cdef void fill_without_leaks(Problem problem, Streams streams, Couplings couplings, Allocation uplink) noexcept nogil:
    """Write the first shares and powers: the water-filling as if there were no interference."""
    cdef int c
    cdef double total = total_weight(problem)
    for c in range(problem.columns):
        uplink.shares[c] = streams.shares[c]
        uplink.powers[c] = problem.weights[c // problem.streams] / total / problem.streams
    couplings.ignore_leaks(streams)
    couplings.score(problem, uplink.shares, uplink.powers)
    couplings.refill(uplink.shares, uplink.powers, uplink.filled)
    copy(problem.columns, uplink.filled, uplink.powers)


cdef int climb(Problem problem, Hearing hearing, OwnForms forms, Couplings couplings, Allocation uplink,
               Matrix beams) except -1 nogil:
    """Drop a stream or move the powers, whichever promises more, until neither promises much. The rest follows them."""
    cdef int c, dropped
    cdef double tried, promise, stake, length = 1, value = evaluate(problem, hearing, forms, couplings, uplink, beams)
    cdef bint is_dear = problem.streams > 1 and hearing.errors.rows.rows > 0
    cdef double least_promise = FIRST_PROMISE_IF_DEAR if is_dear else FIRST_PROMISE
    for _ in range(MOST_STEPS + problem.columns):
        promise = couplings.refill(uplink.shares, uplink.powers, uplink.filled)
        dropped = couplings.find_drop(problem, hearing.streams, uplink.powers, promise)
        if dropped >= 0:
            uplink.shares[dropped] = uplink.powers[dropped] = 0
            hearing.renew(problem, uplink.shares, couplings.by_antenna, uplink.factors, forms.gram)
            value, length = evaluate(problem, hearing, forms, couplings, uplink, beams), 1
            continue
        stake = loops.dot(problem.users, &couplings.slopes[0], &couplings.rates[0])
        if not promise > least_promise * stake:
            break
        least_promise = CONVERGED
        copy(problem.columns, uplink.powers, uplink.kept)
        while True:
            for c in range(problem.columns):
                uplink.powers[c] = uplink.kept[c] + length * (uplink.filled[c] - uplink.kept[c])
            hearing.renew(problem, uplink.shares, couplings.by_antenna, uplink.factors, forms.gram)
            tried = evaluate(problem, hearing, forms, couplings, uplink, beams)
            if tried > value or length < SHORTEST:
                break
            length /= CUT
        if not tried > value * (1 + CONVERGED):
            break
        value, length = tried, min(1, CUT * length)
    return 0


cdef double evaluate(Problem problem, Hearing hearing, OwnForms forms, Couplings couplings, Allocation uplink,
                     Matrix beams) except? -1 nogil:
    """Scale the powers to sum to 1; write the forms, the beams and the couplings for them; and return the objective."""
    cdef int c
    cdef double total = 1e-300
    cdef PricedRows priced
    for c in range(problem.columns):
        total += uplink.powers[c]
    scale(problem.columns, 1 / total, uplink.powers)
    priced = hearing.priced(problem.columns, uplink.powers, PROBE_SNR)
    forms.factor(hearing.errors, priced)
    forms.find_beams(hearing.errors, priced, beams)
    couplings.measure(hearing.streams, hearing.errors, uplink.powers, forms.shared.inverse, beams)
    if problem.streams > 1:
        couplings.find_downlink(uplink.powers, uplink.factors)
    return couplings.score(problem, uplink.shares, uplink.powers)


cdef bint needs_polish(Problem problem, Hearing hearing, const double *powers) noexcept nogil:
    cdef int c
    cdef bint needed = hearing.streams.unevenness > (UNEVEN_FOR_STREAMS if problem.streams > 1 else UNEVEN)
    if problem.streams > 1 or (problem.objective != SUM_RATE and hearing.errors.rows.rows):
        for c in range(problem.columns):
            needed |= powers[c] * problem.columns > UNEQUAL
    return needed


cdef bint is_doubtful(Problem problem, Couplings couplings, const double *white, Allocation uplink) noexcept nogil:
    """The closed forms fail in two cases.

    Two users with the same channel have the same mean gain, so they get the same beams. And if the errors leak far
    more than the noise, their fixed prices are wrong.
    """
    cdef int c, i
    cdef double leaked
    for i in range(problem.columns if problem.errors else 0):
        leaked = 0
        for c in range(problem.columns):
            leaked += couplings.leaks[i, c] * couplings.costs[c] * uplink.factors[c]
        if uplink.powers[i] > 0 and (1 + leaked) * (1 + white[i // problem.streams]) > DROWNING:
            return True
    return problem.user_rows > 1 and couplings.has_twins(uplink.powers)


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
