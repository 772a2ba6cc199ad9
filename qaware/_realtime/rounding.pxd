cimport cython

from .._downlink.scale cimport Scale
from .._numerics.loops cimport Grid, Matrix, RoundingPlan
from .solution cimport Solution


# One way to round a solution.
cdef struct Variant:
    double loading      # the factor on the usual size of the beams
    bint is_careful     # each user gets its own plan, which follows deeper nulls
    bint grows_weak     # weak beams are made as large as the alphabet makes them anyway


@cython.final
cdef class Rounder:
    cdef int antennas, half, users, streams, columns, groups, group, fed_back
    cdef bint has_zero, fair, is_max_min, is_wide, is_level, is_small, is_coarse, has_closed_forms
    cdef bint plan_per_user                 # for the present solution; or else one plan serves all the beams
    cdef double size, shallow_bits, strictness
    cdef double slack, own_slack            # the reciprocals of the prices at which leakage and own errors level off
    cdef Scale scale
    cdef RoundingPlan plan
    cdef Grid grid
    cdef int[::1] order                     # (antennas,)
    cdef int[::1] plan_firsts               # (users + 1,): where each user's rows begin in the plan
    cdef float[:, ::1] targets              # (columns, 2 plan.half): in steps of each column's exponent
    cdef float[:, ::1] rows, feedback       # those of the plan
    cdef float[::1] weights
    cdef float[::1] peaks, penalties        # (antennas,): the largest target, and what that costs a late place
    cdef float[::1] work
    cdef float[:, ::1] turns                # (2, phases)
    cdef float[::1] excess                  # (groups,): in squared steps of the present column
    cdef double[::1] lengths                # (columns,): squared
    cdef double[::1] powers, profile        # (groups,): so far, in squared steps; and the solution's shares

    cdef int round(self, const Solution *solution, Variant variant, int *codes, int *exponents) except -1 nogil
    cdef bint is_on(self, int first, int stop) noexcept nogil
    cdef void choose_care(self, const Solution *solution, Variant variant) noexcept nogil
    cdef void lay_targets(self, const double *beams, bint grows_weak, int *exponents) noexcept nogil
    cdef int find_source(self, int column, double factor) noexcept nogil
    cdef void list_rows(self, const Solution *solution, int own_user) noexcept nogil
    cdef int add_rows(self, Matrix rows, const double *roots, double slack, double least, int rank) noexcept nogil
    cdef void list_antennas(self, int first_column, int stop) noexcept nogil
    cdef int round_columns(self, int first, int count, const int *exponents, int *codes) except -1 nogil
    cdef void count_powers(self, int column, int exponent, const int *codes) noexcept nogil
