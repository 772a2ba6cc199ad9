"""Schnorr-Euchner enumeration over a reduced basis of the whole lattice, keeping the points that lie in the box.

Each level has a queue of nodes. A block of them get their nearest children together, then their second nearest, and so
on. A child is cut if its whole subtree lies beyond one face of the box; that is the *guard*.
"""

import numpy as np

cimport cython
from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport INFINITY, sqrt

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport aligned, matrix, vector
from .._numerics.loops cimport BLOCK, CENTRE, COST, HEADS, LANES, NEXT_CENTRE, QUEUE, loops, nearest

cdef enum:
    # The lower queues fill slowly. They are emptied after this many nodes, so that their leaves shrink the radius.
    NODES_PER_PAUSE = 16384
    # A full block could spend a small budget before it reaches any leaf. So it shrinks until this many descents fit.
    LEAST_DESCENTS = 256
    # In floats: a tier's heads as doubles, and a vector to spare.
    HEADS_SIZE = 2 * HEADS * QUEUE + LANES


@cython.final
cdef class LatticeSearch:
    def __init__(self, LeastSquares problem, Lattice lattice, bint guarded, bint allows_single):
        cdef int level, row, n = problem.n
        cdef Py_ssize_t used = 0
        cdef unsigned char[::1] memory = np.zeros((n + 1) * sizeof(Tier), np.uint8)
        self.problem, self.lattice, self.frame = problem, lattice, Frame(lattice)
        self.guarded, self.allows_single = guarded, allows_single
        self.tier_memory, self.tiers = memory, <Tier *>&memory[0] + 1
        self.tables, self.codes = matrix(2 * n, 2 * self.frame.centres), vector(n)
        strides = [self.frame.centres + (level + LANES) // LANES * LANES for level in range(-1, n)]
        self.queues = aligned(((n + 1) * HEADS_SIZE + QUEUE * sum(strides),), np.float32)
        for level in range(-1, n):
            row = 2 * max(level, 0)
            self.tiers[level] = Tier(&self.queues[used], &self.queues[used + HEADS_SIZE], &self.tables[row, 0],
                                     &self.tables[row + 1, 0], strides[level + 1], level, n, self.frame.centres,
                                     0, 0, 0)
            used += HEADS_SIZE + QUEUE * strides[level + 1]

    cdef bint prepare(self, const double[::1] origin, double radius) noexcept nogil:
        """For the points origin + x within a squared radius. False if even double precision could miss one."""
        cdef int level, j, n = self.problem.n, centres = self.frame.centres
        cdef const double *spread
        cdef double *reach = &self.frame.overlaps[0]
        self.frame.aim(origin, radius, self.problem.top, self.guarded)
        self.slack = self.frame.find_slack(FLT_EPSILON / 2) if self.allows_single else INFINITY
        self.is_single = self.slack < INFINITY
        if not self.is_single:
            self.slack = self.frame.find_slack(DBL_EPSILON / 2)
        # Costs are in units of the radius, so that floats can hold them.
        self.radius, self.slack = 1, self.slack / sqrt(radius)
        for level in range(n):
            spread = &self.frame.spreads[level, 0]
            for j in range(centres):
                reach[j] = sqrt(radius * spread[j])
            self.write(<void *>self.tiers[level].reach, centres, reach, &self.frame.scales[0])
            self.write(<void *>self.tiers[level].direction, self.tiers[level].stride, &self.frame.directions[level, 0],
                       &self.frame.scales[0])
            self.tiers[level].weight, self.tiers[level].size = self.lattice.weight[level] / radius, 0
        (self.tiers - 1).size = 0
        return self.slack < INFINITY

    cdef void write(self, void *out, int count, const double *values, const double *factors) noexcept nogil:
        """The products, in the precision of this search."""
        cdef int j
        if self.is_single:
            for j in range(count):
                (<float *>out)[j] = <float>(values[j] * factors[j])
        else:
            for j in range(count):
                (<double *>out)[j] = values[j] * factors[j]

    cdef int run(self, double floor, double taper, long long limit) except -1 nogil:
        """Offer the problem each point within the radius. One at a squared distance d costs at least floor + d.

        A `taper` above 0 tightens the bound near the root. That finds good answers quickly, and proves nothing.
        Returns 1 if the tree ends before the problem has used `limit` nodes.
        """
        cdef int head, top = self.problem.n - 1, size = sizeof(float) if self.is_single else sizeof(double)
        cdef double one = 1
        cdef double[HEADS] heads
        cdef const double *centres = &self.frame.root[self.frame.centres]
        self.floor, self.taper, self.limit = floor, taper, limit
        self.block = min(BLOCK if self.is_single else BLOCK // 2, 1 + limit // (2 * LEAST_DESCENTS * self.problem.n))
        self.next_pause = self.problem.nodes + NODES_PER_PAUSE
        self.set_bounds()
        heads[COST], heads[CENTRE], heads[NEXT_CENTRE] = 0, centres[top], centres[max(top - 1, 0)]
        for head in range(HEADS):
            self.write(<char *>self.tiers[top].heads + head * QUEUE * size, 1, &heads[head], &one)
        self.write(self.tiers[top].rows, self.tiers[top].stride, &self.frame.root[0], &self.frame.scales[0])
        self.tiers[top].size = 1
        return self.empty_queues(top)

    cdef int empty_queues(self, int top) except -1 nogil:
        """Those from this level down. Returns 0 if the budget runs out."""
        cdef int level
        for level in range(top, -1, -1):
            if self.tiers[level].size and not self.visit(level):
                return 0
        return 1

    cdef int visit(self, int level) except -1 nogil:
        """Make all the children of a queue's last block, and go down whenever the queue below has a block."""
        cdef Tier *tier = self.tiers + level
        cdef int fitting, shift = 0, count = min(tier.size, self.block)
        tier.size -= count
        while self.problem.nodes + 2 * count <= self.limit:
            fitting = (loops.make_children if self.is_single else loops.make_children_doubles)(
                tier, tier - 1, tier.size, count, shift, self.widened)
            # As in a plain search, a node also counts the first of its children that does not fit.
            self.problem.nodes += 2 * fitting
            if not fitting:
                return 1
            if level == 0:
                self.offer_leaves()
            elif self.tiers[level - 1].size >= self.block and not self.visit(level - 1):
                return 0
            if self.problem.nodes >= self.next_pause:
                self.next_pause = self.problem.nodes + NODES_PER_PAUSE
                spend(NODES_PER_PAUSE * (10.0 + self.problem.n))
                if not self.empty_queues(level - 1):
                    return 0
            shift = -shift if shift > 0 else 1 - shift
        self.problem.nodes = self.limit
        return 0

    cdef void offer_leaves(self) noexcept nogil:
        """A leaf's middles are its codes. It is scored in double precision, and may shrink the radius."""
        cdef Tier *leaves = self.tiers - 1
        cdef int i, j, leaf
        cdef double middle
        cdef bint is_inside
        for leaf in range(leaves.size):
            is_inside = True
            for i in range(self.problem.n):
                j = self.problem.order[i]
                middle = (<float *>leaves.rows)[leaf * leaves.stride + j] if self.is_single else (
                    (<double *>leaves.rows)[leaf * leaves.stride + j])
                self.codes[i] = nearest(self.frame.anchors[j] + middle / self.frame.scales[j])
                is_inside &= 0 <= self.codes[i] <= self.problem.top
            if is_inside and self.problem.offer(&self.codes[0]):
                self.radius = min(self.radius, max(self.problem.cost - self.floor, 0) / self.frame.radius)
                self.set_bounds()
        leaves.size = 0

    cdef void set_bounds(self) noexcept nogil:
        cdef int level, n = self.problem.n
        self.widened = (sqrt(self.radius) + self.slack) ** 2
        for level in range(-1, n):
            self.tiers[level].bound = self.widened * (1 - self.taper * max(level, 0) / n)
