"""What is maximised: one number from the users' rates, under the limit of the hottest power group."""

cimport cython
from libc.math cimport INFINITY, exp, fabs, log, pow

from .._numerics.linalg cimport matrix

KINDS = {"sum-rate": SUM_RATE, "proportional-fair": PROPORTIONAL_FAIR, "max-min": MAX_MIN}

# Stands in for a rate or a power of zero, so that two precoders which both leave a user out can still be compared.
cdef double TINY = 1e-60


cdef inline double whole_power(double x, int exponent) noexcept nogil:
    """By squaring, which is several times quicker than `pow`."""
    cdef double result = 1
    while exponent:
        if exponent % 2:
            result *= x
        x, exponent = x * x, exponent // 2
    return result


@cython.final
cdef class SoftExtreme:
    """The mean (Σ prior · value^exponent)^(1/exponent): the maximum at +∞, and the minimum at −∞.

    A value's pull is its share of that sum. Priors that equal their pulls are the Lagrange multipliers of the hard
    extreme, and then the soft one has the same optimum at any exponent.
    """

    def __init__(self, int n):
        self.n = n
        self.priors, self.pulls = matrix(2, n)

    cdef void reset(self) noexcept nogil:
        cdef int j
        for j in range(self.n):
            self.priors[j] = 1.0 / self.n

    cdef void load(self, const double *priors, double least) noexcept nogil:
        """Take new priors, raised to at least `least` times their mean. A value whose prior is zero stays left out."""
        cdef int j
        cdef double total = 0
        for j in range(self.n):
            if self.priors[j] > 0:
                self.priors[j] = max(priors[j], least / self.n)
                total += self.priors[j]
        for j in range(self.n):
            self.priors[j] /= max(total, TINY)

    cdef double mean(self, const double *values) noexcept nogil:
        """Also fills `pulls`, if the exponent is finite. It must be a whole number."""
        cdef int j
        cdef bint largest = self.exponent > 0
        cdef double value, total = 0, extreme = 0 if largest else INFINITY
        for j in range(self.n):
            if self.priors[j] > 0:
                extreme = max(extreme, values[j]) if largest else min(extreme, values[j])
        if extreme == INFINITY:  # every value is left out
            self.pulls[:] = 0
            return 0
        if fabs(self.exponent) == INFINITY:
            return extreme
        extreme = max(extreme, TINY)
        for j in range(self.n):
            value = max(values[j], TINY)
            self.pulls[j] = self.priors[j] * whole_power(min(value / extreme if largest else extreme / value, 1),
                                                         <int>fabs(self.exponent))
            total += self.pulls[j]
        for j in range(self.n):
            self.pulls[j] /= total
        return extreme * pow(total, 1 / self.exponent)


@cython.final
cdef class Objective:
    """Rates are in nats. Users of weight zero are left out."""

    def __init__(self, model):
        self.kind, self.users, self.groups = KINDS[model.objective], model.users, model.groups
        self.least_rate, self.most_power = SoftExtreme(self.users), SoftExtreme(self.groups)
        self.weights, self.relative = matrix(2, self.users)

    cdef void load(self, const double *weights) noexcept nogil:
        """Take new weights, and start with hard extremes."""
        cdef int i
        self.least_rate.reset()
        self.most_power.reset()
        for i in range(self.users):
            self.weights[i] = weights[i]
            if weights[i] == 0:
                self.least_rate.priors[i] = 0
        self.least_rate.load(&self.least_rate.priors[0], 0)
        self.sharpen(INFINITY)

    cdef bint is_smooth(self) noexcept nogil:
        return self.groups == 1 and self.kind != MAX_MIN

    cdef void sharpen(self, double exponent) noexcept nogil:
        self.least_rate.exponent, self.most_power.exponent = -exponent, exponent

    cdef double noise(self, const double *powers) noexcept nogil:
        """The noise is 1 where the hottest group is at its limit, so at any other scale it follows that group."""
        return powers[0] if self.groups == 1 else self.groups * self.most_power.mean(powers)

    cdef void find_shares(self, const double *powers, double *shares) noexcept nogil:
        """The slope of the noise in each group's power."""
        cdef int g
        cdef double noise = self.noise(powers)
        for g in range(self.groups):
            shares[g] = 1 if self.groups == 1 else self.most_power.pulls[g] * noise / max(powers[g], TINY)

    cdef double value(self, const double *rates) noexcept nogil:
        cdef int i
        cdef double total = 0, weight = 0
        if self.kind == MAX_MIN:
            for i in range(self.users):
                self.relative[i] = rates[i] / max(self.weights[i], TINY)
            return self.least_rate.mean(&self.relative[0])
        for i in range(self.users):
            total += self.weights[i] * (rates[i] if self.kind == SUM_RATE else log(max(rates[i], TINY)))
            weight += self.weights[i]
        if self.kind == SUM_RATE:
            return total
        return exp(total / weight) if weight > 0 else 0

    cdef void find_slopes(self, const double *rates, double *slopes) noexcept nogil:
        """The slope of `value` in each rate."""
        cdef int i
        cdef double weight = TINY, value = self.value(rates)
        for i in range(self.users):
            weight += self.weights[i]
        for i in range(self.users):
            if self.kind == SUM_RATE:
                slopes[i] = self.weights[i]
            elif self.kind == PROPORTIONAL_FAIR:
                slopes[i] = self.weights[i] / weight * value / max(rates[i], TINY)
            else:
                slopes[i] = self.least_rate.pulls[i] * value / max(rates[i], TINY)
