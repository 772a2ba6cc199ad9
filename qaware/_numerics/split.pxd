# Complex numbers, alone and in split form.

cdef enum:
    PLAIN = 1
    CONJUGATE = -1


cdef inline double abs2(double complex z) noexcept nogil:
    return z.real * z.real + z.imag * z.imag


cdef inline double complex pair(double real, double imaginary) noexcept nogil:
    cdef double complex z
    z.real, z.imag = real, imaginary
    return z


cdef inline double complex scaled(double complex z, double factor) noexcept nogil:
    return pair(factor * z.real, factor * z.imag)


cdef inline void interleave(int n, int half, const double *vector, double *pairs) noexcept nogil:
    cdef int j
    for j in range(n):
        pairs[2 * j], pairs[2 * j + 1] = vector[j], vector[half + j]
