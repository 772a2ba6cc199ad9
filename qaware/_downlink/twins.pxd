# Twins are users with about the same channel. Formulas give them the same beams, which is a saddle of the objective.
# They do far better if each is served on its own part of their antennas and frequencies.

from .problem cimport Problem


cdef inline bint are_twins(double first_own, double first_other, double second_own, double second_other) noexcept nogil:
    """By the power that each of two users receives from its own beams, and from those of the other."""
    return first_other * second_other > 0.25 * first_own * second_own > 0


cdef inline double heard(Problem problem, const double[:, ::1] effects, int user, int sender) noexcept nogil:
    cdef int c, row
    cdef double total = 0
    for c in range(sender * problem.streams, (sender + 1) * problem.streams):
        for row in range(user * problem.user_rows, (user + 1) * problem.user_rows):
            total += effects[c, row] ** 2 + effects[c, problem.rows_half + row] ** 2
    return total


cdef inline bint share_out_rows(Problem problem, const double[:, ::1] effects, unsigned char *kept) noexcept nogil:
    """Mark the rows that each user keeps: all of them, or its part if it has twins. Returns whether any user has."""
    cdef int i, j, s, n, turn, twins, parts
    cdef bint found = False
    for i in range(problem.users):
        turn, twins = 0, 1
        for j in range(problem.users):
            if j != i and are_twins(heard(problem, effects, i, i), heard(problem, effects, i, j),
                                    heard(problem, effects, j, j), heard(problem, effects, j, i)):
                turn, twins = turn + (j < i), twins + 1
        parts = min(twins, problem.user_rows)
        found |= parts > 1
        # Antennas differ more than frequencies do, and far frequencies more than near ones.
        for s in range(problem.bundle):
            for n in range(problem.user_antennas):
                kept[i * problem.user_rows + s * problem.user_antennas + n] = (
                    (n * problem.bundle + s) * parts // problem.user_rows == turn % parts)
    return found
