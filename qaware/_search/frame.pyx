"""The numbers that a node of the enumeration carries, and a bound on what rounding can do to them.

Let the levels that are still open take their best real values. A node's row then holds each unknown's value, its
*middle*, and each open level's value, its *centre*. Choosing a level's integer leaves a gap to its centre. That costs
weight · gap², and moves the whole row along the level's direction.

**The bound.** A point costs Σ w_i g_i² for its gaps g, with the weights w. Its distance is the root of that. Let u be
the relative rounding error, r the radius, and n the number of unknowns.

1. A centre is its value at the root, plus up to n products of a gap and an entry of a direction. Each entry, product
   and sum is rounded. So its error is at most (n + 4) u times the sum of the sizes of those terms.
2. The value at the root is at most 1/2. By Cauchy and Schwarz, the sizes of the products add up to at most s_j, which
   is how far centre j can move within the radius. So the new error at level j is at most ε_j = (n + 4) u (1/2 + s_j).
3. A wrong centre makes a wrong gap, which then moves the centres below it. Together that is the same as moving the
   target by these errors in the reduced basis. So gap i is wrong by at most Σ_j |U_ij| ε_j, where U is the unit
   triangular factor.
4. By the triangle inequality, and with the rounding of the sum of the costs, a distance is wrong by at most

       slack = √(Σ_i w_i (Σ_j |U_ij| ε_j)²) + (n + 4) u r.

The search adds this to r, so it visits every point that truly lies within r.

**The guard's bound.** The guard cuts a node if a middle is further from the box than the levels below can move it. Let
t_j be how far middle j moves for a distance of 1, and m_j its value at the root. As in steps 1 and 2, its own rounding
error is at most (n + 4) u (|m_j| + r t_j), and as much again for its scale and for the reach. The wrong gaps move it by
at most slack · t_j more. The guard's box is wider than the true one by twice the sum of these.

If the bounds need more than `ROOM` or `MARGIN`, the search runs in double precision.

Both bounds take the tables of directions and weights as exact. Those are computed in double precision, and their
rounding is only estimated, by `Ellipsoid.rounding`. It is not proved.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from .._numerics.linalg cimport matrix
from .._numerics.loops cimport LANES, loops, nearest

# The search is prepared for a squared radius this much larger than the given one, which leaves room for the slack.
cdef double ROOM = 1.02
# In steps: the guard's box is this much larger than the true one. A middle's error must stay below half of that.
cdef double MARGIN = 0.02


@cython.final
cdef class Frame:
    def __init__(self, Lattice lattice):
        cdef int n = lattice.n
        self.lattice, self.n, self.centres, self.version = lattice, n, (n + LANES - 1) // LANES * LANES, -1
        self.directions, self.spreads = matrix(n, 2 * self.centres), matrix(n + 1, 2 * self.centres)
        self.root, self.anchors, self.scales, self.errors, self.overlaps = matrix(5, 2 * self.centres)

    cdef void follow_lattice(self) noexcept nogil:
        """The directions are minus the Gram-Schmidt vectors, in the unknowns and in the reduced basis."""
        cdef int i, j, n = self.n
        cdef double share
        cdef double *row
        cdef double *below
        cdef double *spread
        self.version = self.lattice.version
        for i in range(n):
            row, below, spread = &self.directions[i, 0], &self.spreads[i, 0], &self.spreads[i + 1, 0]
            for j in range(i):
                self.overlaps[j] = -self.lattice.unit[j, i]
            loops.combine(i, self.centres + i + 1, &self.directions[0, 0], self.directions.shape[1], &self.overlaps[0],
                          row)
            for j in range(n):
                row[j] -= self.lattice.basis[i, j]
            row[self.centres + i], share = -1, 1 / self.lattice.weight[i]
            for j in range(self.centres + i + 1):
                spread[j] = below[j] + share * row[j] * row[j]

    cdef void aim(self, const double[::1] origin, double radius, double top, bint guarded) noexcept nogil:
        """Fill in the root. All its numbers are small, however large the codes are."""
        cdef int j, n = self.n
        cdef double at, far, low, high
        if self.version != self.lattice.version:
            self.follow_lattice()
        self.radius = radius
        loops.combine(n, self.centres + n, &self.directions[0, 0], self.directions.shape[1], &self.lattice.centre[0],
                      &self.root[0])
        for j in range(n):
            # The part of the box that the search can reach lies within 1 of zero.
            at, far = origin[j] - self.root[j], sqrt(ROOM * radius * self.spreads[n, j])
            low, high = (max(at - far, 0), min(at + far, top)) if guarded else (at - far, at + far)
            self.anchors[j], self.scales[j] = (low + high) / 2, 1 / (max(high - low, 0) / 2 + MARGIN)
            self.root[j] = at - self.anchors[j]
            at = -self.root[self.centres + j]
            self.root[self.centres + j], self.scales[self.centres + j] = at - nearest(at), 1

    cdef double find_slack(self, double precision) noexcept nogil:
        """How much longer a distance may come out, in numbers with this relative rounding error. Infinity if that does
        not fit `ROOM`, or if a middle's error does not fit `MARGIN`."""
        cdef int i, j, n = self.n
        # A number of a row sums up to n products, of factors that were rounded too.
        cdef double share = (n + 4) * precision, radius = ROOM * self.radius, error, total = 0, slack
        for j in range(n):
            self.errors[j] = share * (0.5 + sqrt(radius * self.spreads[n, self.centres + j]))
        for i in range(n):
            error = 0
            for j in range(i, n):
                error += fabs(self.lattice.unit[i, j]) * self.errors[j]
            total += self.lattice.weight[i] * error * error
        # The second term is for the sum of the costs.
        slack = sqrt(total) + share * sqrt(radius)
        if not (sqrt(self.radius) + slack) ** 2 < radius:
            return INFINITY
        for j in range(n):
            # A middle's own rounding, and then the errors of the gaps: as they moved it, and as they widen its reach.
            error = 2 * share * fabs(self.root[j]) + (2 * share * sqrt(radius) + slack) * sqrt(self.spreads[n, j])
            if not error < MARGIN / 2:
                return INFINITY
        return slack
