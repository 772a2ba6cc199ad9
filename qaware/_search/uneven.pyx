"""Integer least squares over labels on no even grid: the sphere decoder, K-best, and exhaustive search.

Such labels are no lattice, so there is no reduced basis. All three walk the tree of one triangular form.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport aligned, copy
from .._numerics.loops cimport loops
from .._numerics.matrices cimport Matrix, allocate, entry, row
from .._numerics.split cimport abs2, pair
from .shortlist cimport Child, Shortlist, admit, cheapest, empty_shortlist
from .siblings cimport LineSiblings, PlaneSiblings, Siblings
from .triangle cimport Triangle

cdef enum:
    # The decoder first gets this many nodes for each unknown, which settles the easy problems. A harder one then gets
    # a start from K-best of this width.
    FIRST_NODES_EACH = 64
    SEED_WIDTH = 64
    NODES_PER_CHECK = 4096

cdef enum Method:
    SPHERE
    EXHAUSTIVE
    KBEST

METHODS = {"sd": SPHERE, "exhaustive": EXHAUSTIVE, "kbest": KBEST}


@cython.final
cdef class UnevenDecoder:
    """Minimises ‖y − A x‖² over x = labels[z]. For complex labels, A and y are given in real form."""

    cdef Method method
    cdef int n, half, width
    cdef Triangle triangle
    cdef Siblings siblings
    cdef Matrix residuals               # (n, n): at each level, the target less what the levels above it explain
    cdef int[::1] path, best            # (n,): codes by level
    cdef double cost                    # of `best`
    cdef long long nodes
    # K-best's paths.
    cdef Matrix parents, offspring      # (width, n): their residuals
    cdef Child *children                # (n, width)
    cdef list memory

    def __init__(self, int rows, int n, bytes labels, bint is_complex, method="sd", int width=SEED_WIDTH):
        """`rows` and `n` count real numbers. `labels` holds complex or rising real doubles, so that it has a hash."""
        cdef int parts = 1 + is_complex
        self.method, self.n, self.width, self.memory = METHODS[method], n // parts, width, []
        self.triangle = Triangle(rows // parts, self.n, parts)
        values = np.frombuffer(labels, complex if is_complex else float)
        self.siblings = PlaneSiblings(values, self.n) if is_complex else LineSiblings(values, self.n)
        self.residuals = allocate(self.memory, self.n, self.n)
        self.half, (self.path, self.best) = self.residuals.half, np.zeros((2, self.n), np.intc)
        self.parents, self.offspring = allocate(self.memory, width, self.n), allocate(self.memory, width, self.n)
        cdef unsigned char[::1] memory = aligned((<Py_ssize_t>self.n * width * sizeof(Child),), np.uint8)
        self.memory.append(memory)
        self.children = <Child *>&memory[0]

    def load(self, const double[:, ::1] a):
        with nogil:
            self.triangle.factor(a)

    def solve(self, const double[:, ::1] targets, int[:, ::1] codes, long long[::1] nodes, unsigned char[::1] optimal):
        """Improve `codes` for each row of `targets`. `nodes` holds the budgets and gets the counts."""
        cdef Py_ssize_t t
        with nogil:
            for t in range(targets.shape[0]):
                self.aim(&targets[t, 0])
                self.offer(&codes[t, 0])
                optimal[t] = self.search(nodes[t])
                self.answer(&codes[t, 0], &nodes[t])

    def solve_each(self, const double[:, :, ::1] matrices, const Py_ssize_t[::1] owners, const double[:, ::1] targets,
                   int[:, ::1] codes, long long[::1] nodes, unsigned char[::1] optimal):
        """Solve afresh for targets that each name their matrix. Consecutive ones of one matrix share its factors."""
        cdef Py_ssize_t t
        with nogil:
            for t in range(targets.shape[0]):
                if t == 0 or owners[t] != owners[t - 1]:
                    self.triangle.factor(matrices[owners[t]])
                self.aim(&targets[t, 0])
                optimal[t] = self.search(nodes[t])
                self.answer(&codes[t, 0], &nodes[t])

    cdef void aim(self, const double *y) noexcept nogil:
        self.triangle.project(y, row(self.residuals, self.n - 1))
        self.cost, self.nodes = INFINITY, 0
        self.best[:] = 0

    cdef void answer(self, int *codes, long long *nodes) noexcept nogil:
        cdef int level
        for level in range(self.n):
            codes[self.triangle.order[level]] = self.best[level]
        nodes[0] = self.nodes

    cdef void offer(self, const int *codes) noexcept nogil:
        """Make these the best answer so far."""
        cdef int level, code
        self.cost = 0
        for level in range(self.n - 1, -1, -1):
            code = self.best[level] = codes[self.triangle.order[level]]
            self.cost += self.miss(level, code)
            if level:
                self.explain(level, code, row(self.residuals, level), row(self.residuals, level - 1))

    cdef inline double miss(self, int level, int code) noexcept nogil:
        cdef double pivot = self.triangle.pivots[level]
        return abs2(entry(self.residuals, level, level) - pair(pivot * self.siblings.real[code],
                                                               pivot * self.siblings.imaginary[code]))

    cdef inline void explain(self, int level, int code, const double *residual, double *out) noexcept nogil:
        """Write the residual that is left for the lower levels, once this one has its code."""
        loops.split_add_multiple(self.half, residual, -self.siblings.real[code], -self.siblings.imaginary[code],
                                 row(self.triangle.columns, level), out)

    cdef inline double complex left_below(self, int level, int code) noexcept nogil:
        """The one entry of that which the next level needs. Most nodes have no child, and need no more."""
        return entry(self.residuals, level, level - 1) - entry(self.triangle.columns, level, level - 1) * pair(
            self.siblings.real[code], self.siblings.imaginary[code])

    cdef int search(self, long long budget) except -1 nogil:
        """Returns whether the answer is proved."""
        if self.method == EXHAUSTIVE:
            self.score_all(self.n - 1, 0)
            return True
        if self.method == KBEST:
            return self.keep_best_paths()
        # Any answer takes one node a level, whatever the budget.
        if self.descend(max(self.n, min(budget, FIRST_NODES_EACH * self.n))):
            return True
        if self.nodes + self.width * self.n <= budget:
            self.keep_best_paths()
        return self.descend(budget)

    cdef int descend(self, long long budget) except -1 nogil:
        """Depth first, inside the sphere of the best answer so far. Returns whether the tree ended."""
        cdef int level = self.n - 1
        cdef Child child
        self.siblings.start(level, entry(self.residuals, level, level), self.triangle.pivots[level], 0, self.cost)
        while level < self.n:
            if not self.siblings.take(level, self.cost, &child):
                level += 1
                continue
            if self.nodes >= budget:
                return False
            self.nodes += 1
            self.path[level] = child.code
            if level == 0:
                self.cost = child.cost
                self.best[:] = self.path
            elif self.siblings.start(level - 1, self.left_below(level, child.code), self.triangle.pivots[level - 1],
                                     child.cost, self.cost):
                self.explain(level, child.code, row(self.residuals, level), row(self.residuals, level - 1))
                level -= 1
            if self.nodes % NODES_PER_CHECK == 0:
                spend(<double>NODES_PER_CHECK * (2 * self.half + min(self.siblings.count, 256) + 20))
        return True

    cdef int keep_best_paths(self) except -1 nogil:
        """K-best, which proves nothing."""
        cdef int level, p, count = 1
        cdef Child child
        cdef Child *level_children
        cdef Shortlist kept
        copy(2 * self.half, row(self.residuals, self.n - 1), self.parents.entries)
        for level in range(self.n - 1, -1, -1):
            level_children = self.children + <Py_ssize_t>level * self.width
            kept = empty_shortlist(level_children, self.width)
            for p in range(count):
                child.parent = p
                self.siblings.start(level, entry(self.parents, p, level), self.triangle.pivots[level],
                                    level_children[self.width + p].cost if level < self.n - 1 else 0, kept.bound)
                while self.siblings.take(level, kept.bound, &child):
                    admit(&kept, child)
            count = kept.count
            for p in range(count):
                child = level_children[p]
                self.explain(level, child.code, row(self.parents, child.parent), row(self.offspring, p))
            self.parents, self.offspring, self.nodes = self.offspring, self.parents, self.nodes + count
            spend(<double>count * (2 * self.half + 10 * min(self.siblings.count, 256)))
        p = cheapest(count, self.children)
        if count and self.children[p].cost < self.cost:
            self.cost = self.children[p].cost
            for level in range(self.n):
                child = self.children[<Py_ssize_t>level * self.width + p]
                self.best[level], p = child.code, child.parent
        return False

    cdef int score_all(self, int level, double above) except -1 nogil:
        """Every vector of labels, with no pruning, at a few operations each."""
        cdef int code
        cdef long long before = self.nodes
        if level == 0:
            self.score_last(entry(self.residuals, 0, 0), above)
        for code in range(self.siblings.count if level else 0):
            self.path[level] = code
            if level == 1:
                self.score_last(self.left_below(1, code), above + self.miss(1, code))
            else:
                self.explain(level, code, row(self.residuals, level), row(self.residuals, level - 1))
                self.score_all(level - 1, above + self.miss(level, code))
            if self.nodes - before > NODES_PER_CHECK:
                spend(self.nodes - before)
                before = self.nodes
        return 0

    cdef inline void score_last(self, double complex residual, double above) noexcept nogil:
        cdef int code
        cdef double cost, pivot = self.triangle.pivots[0]
        cdef const double *real = &self.siblings.real[0]
        cdef const double *imaginary = &self.siblings.imaginary[0]
        for code in range(self.siblings.count):
            cost = above + (residual.real - pivot * real[code]) ** 2 + (residual.imag - pivot * imaginary[code]) ** 2
            if cost < self.cost:
                self.cost, self.path[0] = cost, code
                self.best[:] = self.path
        self.nodes += self.siblings.count
