# What is maximised: one number from the users' rates in nats, under the limit of the hottest power group.

cimport cython
from libc.math cimport INFINITY, exp, fabs, log, pow

from .problem cimport MAX_MIN, MOST_COLUMNS, PROPORTIONAL_FAIR, SUM_RATE, Problem


# How the least rate and the hottest group are softened. Each becomes (Σ multiplier · value^±exponent)^(±1/exponent).
# If the multipliers are the hard extreme's Lagrange multipliers, the soft one has the same optimum at any exponent.
cdef struct Softening:
    double exponent                     # a whole number, or infinity for the true objective
    const double *user_multipliers      # each set sums to 1
    const double *group_multipliers


@cython.final
cdef class Multipliers:
    cdef double[::1] users, groups
    cdef Softening soft                 # it points at those

    cdef void set(self, Problem problem, const double *users, const double *groups, double least) noexcept nogil


cdef inline Softening unsoftened() noexcept nogil:
    return Softening(INFINITY, NULL, NULL)


cdef inline double tiny() noexcept nogil:
    """Stands in for a rate or power of zero, so that two precoders which both leave a user out can be compared."""
    return 1e-60


cdef inline double whole_power(double x, int exponent) noexcept nogil:
    """By squaring, which is several times quicker than `pow`."""
    cdef double result = 1
    while exponent:
        if exponent % 2:
            result *= x
        x, exponent = x * x, exponent // 2
    return result


cdef inline double extreme(int n, const double *values, const double *multipliers, double exponent,
                           double *shares) noexcept nogil:
    """The largest value for a positive exponent, and else the least. If that is finite, also each one's share of it.

    A value is left out if its multiplier is zero.
    """
    cdef int j
    cdef bint largest = exponent > 0
    cdef double value, total = 0, hard = 0 if largest else INFINITY
    for j in range(n):
        if multipliers == NULL or multipliers[j] > 0:
            hard = max(hard, values[j]) if largest else min(hard, values[j])
    if hard == INFINITY:  # every value is left out
        for j in range(n):
            shares[j] = 0
        return 0
    if fabs(exponent) == INFINITY:
        return hard
    hard = max(hard, tiny())
    for j in range(n):
        value = max(values[j], tiny())
        shares[j] = multipliers[j] * whole_power(min(value / hard if largest else hard / value, 1), <int>fabs(exponent))
        total += shares[j]
    for j in range(n):
        shares[j] /= total
    return hard * pow(total, 1 / exponent)


cdef inline double find_noise(Problem problem, Softening soft, const double *powers, double *shares) noexcept nogil:
    """The noise is 1 where the hottest group is at its limit, so at any other scale it follows that group."""
    if problem.groups == 1:
        return powers[0]
    return problem.groups * extreme(problem.groups, powers, soft.group_multipliers, soft.exponent, shares)


cdef inline double find_value(Problem problem, Softening soft, const double *rates, double *shares) noexcept nogil:
    """The objective. For the least rate, `shares` gets each user's."""
    cdef int i
    cdef double total = 0, weight = 0
    cdef double[MOST_COLUMNS] relative
    if problem.objective == MAX_MIN:
        for i in range(problem.users):
            relative[i] = rates[i] / max(problem.weights[i], tiny())
        return extreme(problem.users, relative, soft.user_multipliers if soft.user_multipliers else &problem.weights[0],
                       -soft.exponent, shares)
    for i in range(problem.users):
        total += problem.weights[i] * (rates[i] if problem.objective == SUM_RATE else log(max(rates[i], tiny())))
        weight += problem.weights[i]
    if problem.objective == SUM_RATE:
        return total
    return exp(total / weight) if weight > 0 else 0


cdef inline void find_slopes(Problem problem, double value, const double *rates, const double *shares,
                             double *slopes) noexcept nogil:
    """The slope in each rate of what `find_value` returned."""
    cdef int i
    cdef double weight = tiny()
    for i in range(problem.users):
        weight += problem.weights[i]
    for i in range(problem.users):
        if problem.objective == SUM_RATE:
            slopes[i] = problem.weights[i]
        elif problem.objective == PROPORTIONAL_FAIR:
            slopes[i] = problem.weights[i] / weight * value / max(rates[i], tiny())
        else:
            slopes[i] = shares[i] * value / max(rates[i], tiny())
