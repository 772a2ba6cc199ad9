cdef int spend(double work) except -1 nogil
