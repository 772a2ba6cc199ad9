cdef extern from "split.h" nogil:
    void split_matvec "qa_split_matvec"(int rows, int half, const double *a, const double *x, double sign, double *re,
                                        double *im)
    void split_accumulate "qa_split_accumulate"(int rows, int half, const double *a, const double *re,
                                                const double *im, double sign, double *out)
    void split_add_multiple "qa_split_add_multiple"(int half, const double *x, double re, double im, const double *y,
                                                    double *out)
    void split_rank_one "qa_split_rank_one"(int rows, int half, double *a, double factor, const double *x)
    void split_add_squares "qa_split_add_squares"(int rows, int half, const double *a, double factor, double *out)
    void split_quotients "qa_split_quotients"(int half, const double *top, const double *bottom, double offset,
                                              const double *x, double *out)
    void split "qa_split"(int n, int half, const double *pairs, double *out)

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
