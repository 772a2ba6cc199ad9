"""Exhaustive search: every code vector, with no pruning, at a few operations each."""

cimport cython
from libc.math cimport INFINITY

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport copy, matrix, vector
from .squares cimport LeastSquares


@cython.final
cdef class Exhaustive:
    cdef LeastSquares problem
    cdef double[:, ::1] residuals, columns
    cdef double[::1] codes
    cdef double best

    def __init__(self, LeastSquares problem):
        self.problem = problem
        self.residuals = matrix(problem.n, problem.n)
        self.columns = problem.upper.T.copy()
        self.codes = vector(problem.n)

    def solve(self, const double[:, ::1] targets, int[:, ::1] codes, long long[::1] nodes):
        """Write the best codes for each row of `targets`, and the number of candidates scored."""
        cdef Py_ssize_t t
        cdef int n = self.problem.n
        with nogil:
            for t in range(targets.shape[0]):
                self.problem.aim(&targets[t, 0])
                copy(n, &self.problem.target[0], &self.residuals[n - 1, 0])
                self.best = INFINITY
                self.visit(n - 1, 0)
                nodes[t] = self.problem.nodes
                self.problem.answer(&codes[t, 0])

    cdef int visit(self, int level, double above) except -1 nogil:
        cdef int code, i, levels = <int>self.problem.top + 1
        cdef double error
        cdef long long before = self.problem.nodes
        if level == 0:
            self.finish(above, self.residuals[0, 0], levels)
            return 0
        for code in range(levels):
            self.codes[level] = code
            error = self.residuals[level, level] - code * self.columns[level, level]
            if level == 1:
                self.finish(above + error * error, self.residuals[1, 0] - code * self.columns[1, 0], levels)
            else:
                for i in range(level):
                    self.residuals[level - 1, i] = self.residuals[level, i] - code * self.columns[level, i]
                self.visit(level - 1, above + error * error)
            if self.problem.nodes - before > 65536:
                spend(self.problem.nodes - before)
                before = self.problem.nodes
        return 0

    cdef inline void finish(self, double above, double residual, int levels) noexcept nogil:
        cdef int code
        cdef double error, pivot = self.columns[0, 0]
        for code in range(levels):
            error = residual - code * pivot
            if above + error * error < self.best:
                self.best = above + error * error
                self.codes[0] = code
                self.problem.offer(&self.codes[0])
        self.problem.nodes += levels
