"""The exact sphere decoder: which tree to search, at which radius. docs/sphere-decoder.md explains the steps."""

cimport cython
from libc.math cimport M_PI, exp, lgamma, pow

from ._numerics.linalg cimport vector
from ._numerics.loops cimport HAS_VECTORS
from ._search.box cimport BoxSearch
from ._search.depth cimport DepthSearch
from ._search.ellipsoid cimport Ellipsoid
from ._search.enumerate cimport LatticeSearch
from ._search.kbest cimport KBest
from ._search.lattice cimport LLL_SWAPS, Lattice
from ._search.squares cimport LeastSquares

# The tests and benchmarks switch these off one at a time.
INGREDIENTS = (
    "ordering", "box", "lattice", "lll", "deep", "ellipsoid", "gaps", "guard", "single", "depth", "scouting", "kbest",
)

cdef enum:
    # Reduction costs more than any feasible search above this many unknowns.
    LARGEST_LATTICE = 128
    FITTING_SWEEPS = 8
    # The predicted number of nodes above which a step saves more than it costs.
    WORTH_QUEUES = 30000
    WORTH_QUEUES_IN_PLAIN_C = 500000
    WORTH_SCOUTING = 4000
    WORTH_DEEP = 15000
    # A tree this small is searched even if the box is smaller still.
    SMALL_TREE = 100000
    # A scouting pass with fewer nodes found its ball nearly empty, so the next one grows twice as far.
    QUICK_PASS = 500
    # One exchange of a deep reduction takes about as long as this many nodes.
    NODES_PER_SWAP = 30
    # The box search first gets this many nodes and some for each unknown, which settles the easy problems.
    FIRST_NODES = 100
    MOST_FIRST_NODES_EACH = 6
    SEED_WIDTH = 32

# A scouting pass tightens the bound by this share at the root, and then visits about this share of the tree.
cdef double TAPER = 0.7, TAPERED_SHARE = 0.05
# The first scouting ball should hold this many lattice points, and each later one this many times more.
cdef double FIRST_POINTS = 3, GROWTH = 10
# Once scouting has confirmed an answer, a ball within this factor of the proof's would save nothing.
cdef double WORTH_SHRINKING = 1.15
# Rounding error may widen the radius by this share; beyond it the box search takes over.
cdef double MOST_SLACK = 0.05

cdef enum Outcome:
    OUT_OF_BUDGET
    PROVED
    # The form is too ill-conditioned for a proof, or its tree is larger than the box.
    UNSUITABLE


@cython.final
cdef class Decoder:
    """Solves ‖y − A z‖² over codes 0 ≤ z < levels. One factorisation and one reduced basis serve all targets."""

    cdef LeastSquares problem
    cdef BoxSearch in_box
    cdef LatticeSearch in_lattice
    cdef DepthSearch in_depth
    cdef Ellipsoid ellipsoid
    cdef Lattice lattice
    cdef KBest kbest
    cdef double[::1] start
    cdef bint ordering, box, reduced, lll, deep, fitted, gaps, by_depth, scouting, seeded
    cdef bint loaded, invertible, plain

    def __init__(self, int rows, int n, int levels, without=()):
        self.problem = LeastSquares(rows, n, levels)
        self.start = vector(n)
        (self.ordering, self.box, self.reduced, self.lll, self.deep, self.fitted, self.gaps, guarded, single,
         self.by_depth, self.scouting, self.seeded) = [name not in without for name in INGREDIENTS]
        self.reduced &= n <= LARGEST_LATTICE
        self.in_box = BoxSearch(self.problem)
        self.kbest = KBest(self.problem, SEED_WIDTH)
        if self.reduced:
            self.ellipsoid = Ellipsoid(self.problem)
            self.lattice = Lattice(n)
            self.in_lattice = LatticeSearch(self.problem, self.lattice, guarded, single)
            self.in_depth = DepthSearch(self.problem, self.lattice)

    def load(self, const double[:, ::1] a):
        """Take a new A. The reduced basis of the last one is the start for this one's."""
        self.problem.load(a, self.ordering)
        self.loaded = self.plain = False

    def forget(self):
        """Drop the reduced basis, so that the next answers do not depend on earlier problems."""
        if self.reduced:
            self.lattice.forget(self.problem.n)

    def solve_each(self, const double[:, :, ::1] matrices, const Py_ssize_t[::1] owners, const double[:, ::1] targets,
                   int[:, ::1] codes, long long[::1] nodes, unsigned char[::1] optimal):
        """Solve afresh for targets that each name their matrix. Consecutive ones of one matrix share its basis."""
        cdef Py_ssize_t t
        with nogil:
            for t in range(targets.shape[0]):
                if t == 0 or owners[t] != owners[t - 1]:
                    self.problem.factor(matrices[owners[t]], self.ordering)
                    self.loaded = self.plain = False
                    if self.reduced:
                        self.lattice.forget(self.problem.n)
                self.problem.aim(&targets[t, 0])
                optimal[t] = self.search(nodes[t], False)
                nodes[t] = self.problem.nodes
                self.problem.answer(&codes[t, 0])

    def solve(self, const double[:, ::1] targets, int[:, ::1] codes, long long[::1] nodes, unsigned char[::1] optimal):
        """Improve `codes` for each row of `targets`. `nodes` holds the budgets and gets the counts."""
        cdef Py_ssize_t t
        cdef int i
        with nogil:
            for t in range(targets.shape[0]):
                self.problem.aim(&targets[t, 0])
                for i in range(self.problem.n):
                    self.start[i] = codes[t, self.problem.order[i]]
                self.problem.offer(&self.start[0])
                optimal[t] = self.search(nodes[t], True)
                nodes[t] = self.problem.nodes
                self.problem.answer(&codes[t, 0])

    cdef int search(self, long long budget, bint is_warm) except -1 nogil:
        cdef int outcome, n = self.problem.n
        cdef int first = FIRST_NODES + n * min(n // 2, MOST_FIRST_NODES_EACH) if self.box else 0
        # Any answer takes one node a level, whatever the budget.
        if self.in_box.run(max(n, min(budget, first))):
            return PROVED
        if self.problem.cost == 0:
            return PROVED
        if self.reduced and self.problem.nodes < budget:
            outcome = self.search_lattice(budget, is_warm)
            if outcome != UNSUITABLE:
                return outcome
        self.seed(budget)
        return self.in_box.run(budget)

    cdef int seed(self, long long budget) except -1 nogil:
        if self.seeded and self.problem.nodes + self.kbest.width * self.problem.n <= budget:
            self.kbest.search()
        return 0

    cdef int search_lattice(self, long long budget, bint is_warm) except -1 nogil:
        """Scout ever larger ellipsoids until one holds an answer, then enumerate all that could beat it.

        With `is_warm`, the answer so far is that of a similar problem, and counts as scouted.
        """
        cdef int n = self.problem.n
        cdef bint stale = not self.plain, deepened = False, seeded = False, confirmed = is_warm
        cdef double floor, gap, slack, radius, taper, cost, tree = 0
        cdef double growth = pow(GROWTH, 2.0 / n)
        # In units of det^(1/n), the squared radius of a ball that should hold a few lattice points.
        cdef double size = pow(FIRST_POINTS, 2.0 / n) * exp(lgamma(n / 2.0 + 1) * 2 / n) / M_PI
        cdef long long before
        cdef double whole_box = pow(self.problem.top + 1, n)
        if not self.loaded:
            self.invertible = self.ellipsoid.load()
            self.loaded = True
        if not self.invertible:
            return UNSUITABLE
        self.ellipsoid.aim()
        # `plain` says that the lattice is reduced for the cost itself, so the next target can use it as it is.
        self.plain = True
        while size < 1e30:
            if self.fitted and self.ellipsoid.fit(size, FITTING_SWEEPS, self.gaps, tree < WORTH_DEEP):
                stale = True
                self.plain = False
            if stale:
                if not (self.ellipsoid.factorise() and self.lattice.load(self.ellipsoid.factor)
                        and self.lattice.reduce(False, <double>LLL_SWAPS * n * n if self.lll else 0)):
                    break
                stale = deepened = False
            floor = self.ellipsoid.linear_part()
            floor += self.lattice.aim(&self.ellipsoid.slope[0])
            slack = self.ellipsoid.rounding(self.problem.cost - floor)
            floor -= slack
            gap = self.problem.cost - floor
            if gap <= 0:
                return PROVED
            radius = size * self.lattice.mean_weight()
            if not slack < MOST_SLACK * gap:
                break
            tree = self.lattice.nodes(gap)
            radius, taper = min(radius, gap), 0
            # An answer that no scouting has confirmed is usually far from the best, which would make the proof long.
            if self.scouting and tree > WORTH_SCOUTING and not (confirmed and gap < WORTH_SHRINKING * radius):
                tree, taper = self.lattice.nodes(radius) * TAPERED_SHARE, TAPER
            else:
                radius = gap
            if tree > max(whole_box, SMALL_TREE):
                break
            if tree > WORTH_DEEP and self.deep and self.lll and not deepened:
                if not self.lattice.reduce(True, min(tree, <double>budget) / NODES_PER_SWAP):
                    break
                deepened = True
                self.lattice.aim(&self.ellipsoid.slope[0])
            if tree > budget / 4.0 and not seeded:
                self.seed(budget)
                seeded = True
                if self.problem.cost - floor < gap:
                    continue
            before, cost = self.problem.nodes, self.problem.cost
            if self.by_depth and tree < (WORTH_QUEUES if HAS_VECTORS else WORTH_QUEUES_IN_PLAIN_C):
                if not self.in_depth.run(self.ellipsoid.origin, floor, radius, taper, budget):
                    return OUT_OF_BUDGET
            elif not self.in_lattice.prepare(self.ellipsoid.origin, radius):
                break
            elif not self.in_lattice.run(floor, taper, budget):
                return OUT_OF_BUDGET
            if not taper:
                return PROVED
            confirmed = radius == gap or self.problem.cost < cost
            if radius < gap:
                size *= growth if self.problem.nodes - before > QUICK_PASS else growth * growth
        self.plain = False
        return UNSUITABLE
