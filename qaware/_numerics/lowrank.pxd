cimport cython


@cython.final
cdef class Compressor:
    cdef int n, half
    cdef double[::1] left               # (half,): the diagonal of what the new rows do not cover yet
    cdef double[::1] real, imaginary    # (most rows,): the factors of one combination

    cdef int compress(self, const double *rows, int count, double *out, double tolerance) except -1 nogil


@cython.final
cdef class Forms:
    cdef int n, half
    cdef int[::1] ranks                     # (slots,)
    cdef size_t[::1] rows                   # (slots,): the address of each B
    cdef double complex[:, :, ::1] lower    # (slots, most rows, most rows): the Cholesky factor of I + B D⁻¹ Bᴴ
    cdef const double *inverse              # (2 half,): the diagonal of D⁻¹, for both parts
    cdef double[::1] weighted, correction   # (2 half,): a vector times D⁻¹, and what B takes off it
    cdef double[::1] real, imaginary        # (most rows,): B times a vector
    cdef double complex[::1] solved         # (most rows,): the same through the factor

    cdef void weigh(self, const double *x) noexcept nogil
    cdef int factor(self, int slot, const double *inverse, const double *rows, int rank) except -1 nogil
    cdef void solve(self, int slot, double *x) noexcept nogil
    cdef double log_det(self, int slot) noexcept nogil
