cimport cython

from .scorer cimport Scorer


@cython.final
cdef class Prices:
    cdef Scorer scorer
    cdef int rank, n
    cdef double multiplier              # λ, the price of power
    cdef double noise                   # det(V / λ)^(1/n) / 12: the cost of rounding an unknown in a perfect basis
    cdef double size_per_gain           # the root mean square entry of the multiple of `direction` whose gain is 1
    cdef double[:, ::1] rows            # (rank, n): B, with V / λ = I + BᵀB
    cdef double[::1] direction          # (n,): the cheapest beam, at unit root mean square
    cdef double[:, ::1] gram            # (rank, rank): of the channel's rows
    cdef double[:, ::1] system          # (rank, rank): I + B Bᵀ, then its factor
    cdef double[::1] prices             # (users,): of power received by each
    cdef double[::1] scales             # (rank,): from the channel's rows to those of B
    cdef double[::1] response           # (rank,): `direction` as a combination of the rows of B

    cdef int load(self) except -1 nogil
    cdef int update(self, int k) except -1 nogil
    cdef void set_prices(self, int k) noexcept nogil
    cdef void set_rows(self) noexcept nogil
    cdef int find_direction(self, int k) except -1 nogil
