cimport cython

cdef enum:
    # LLL needs a few n² exchanges on these forms. This many times n² only stops one that rounding keeps going.
    LLL_SWAPS = 20


@cython.final
cdef class Lattice:
    cdef int n
    cdef bint fresh
    cdef long long version                  # rises whenever the tree changes
    cdef double[:, ::1] basis, lower, unit  # (n, n)
    cdef double[::1] weight, centre         # (n,)
    cdef double[:, ::1] vectors             # (n, n): the basis times the form's factor, while it is orthogonalised
    cdef double[:, ::1] upper, work         # (n, n), (3, n): for `orthogonalise`
    cdef double[:, ::1] unsorted            # (n, n): the basis before `order` is applied
    cdef double[:, ::1] both                # (n, 2 n): a vector's rows of `basis` and `lower`, while it is reduced
    cdef double **rows                      # (n,): where in `both` each vector's row of `lower` is
    cdef size_t[::1] pointers               # the memory of `rows`
    cdef double[::1] pivots                 # (n,): the magnitudes on the diagonal of `lower`
    cdef int[::1] order                     # (n,)

    cdef void forget(self, int n) noexcept nogil
    cdef int load(self, const double[:, ::1] factor) except -1 nogil
    cdef int reduce(self, bint deep, double swaps) except -1 nogil
    cdef void spread_out(self) noexcept nogil
    cdef bint gather(self) noexcept nogil
    cdef void subtract(self, int k, int j) noexcept nogil
    cdef void swap(self, int k) noexcept nogil
    cdef double aim(self, const double *slope) noexcept nogil
    cdef double mean_weight(self) noexcept nogil
    cdef double nodes(self, double radius) noexcept nogil
