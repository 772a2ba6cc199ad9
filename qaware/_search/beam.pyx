"""A beam search whose paths lie side by side in vector lanes. Each path is a column of a small state matrix."""

import numpy as np

cimport cython
from libc.math cimport cos, sin

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport aligned
from .._numerics.loops cimport AIM, EMPTY, EXTRA_ROWS, LANES, TURN_IMAGINARY, TURN_REAL, loops


@cython.final
cdef class BeamSearch:
    """A path's best child takes over its lane, so only the second children that make the cut are copied."""

    def __init__(self, int depths, int most_rank, int groups, int width, int phases):
        """Lanes beyond the `phases` start empty, and branching fills them."""
        self.width, self.phases = width, phases
        # A stride that is a power of two would put a path's whole state in one cache set.
        self.state = aligned((most_rank + EXTRA_ROWS, width + LANES), np.float32)
        self.choices, self.parents = aligned((depths, width), np.float32), aligned((depths, width), np.short)
        self.centres, self.second, self.metric, self.second_metric = aligned((4, width), np.float32)
        self.failed, self.passed = np.zeros((2, width + 1), np.short)
        self.excesses = aligned((groups, LANES), np.float32)
        angles = np.pi / 2 * np.arange(width) / phases
        self.turns = np.array([np.cos(angles), np.sin(angles)], np.float32)
        self.paths = Paths(&self.state[0, 0], NULL, &self.metric[0], &self.choices[0, 0], width + LANES, width)

    cdef void start(self, int rank, const float *state, float metric, double size, double phase) noexcept nogil:
        """Give each path this state and metric, and its own turn of a target of this size, from this phase on."""
        cdef int i, lane
        cdef float x = <float>(size * cos(phase)), y = <float>(size * sin(phase))
        self.paths.turns = &self.state[rank, 0]
        for i in range(rank):
            self.state[i, :self.width] = state[i]
        for lane in range(self.width):
            self.metric[lane] = metric if lane < self.phases else EMPTY
            self.state[rank + TURN_REAL, lane] = x * self.turns[0, lane] - y * self.turns[1, lane]
            self.state[rank + TURN_IMAGINARY, lane] = y * self.turns[0, lane] + x * self.turns[1, lane]

    cdef int follow(self, Route route, Balance balance, int rounded, int depths) except -1 nogil:
        """Take the paths through the first `depths` levels. They branch only after the first `rounded`."""
        cdef int depth
        cdef Paths block = self.paths
        for _ in range(self.phases // LANES):
            loops.round_paths(route, block, balance, rounded, &self.excesses[0, 0])
            block.state, block.turns = block.state + LANES, block.turns + LANES
            block.metric, block.choices = block.metric + LANES, block.choices + LANES
        for depth in range(rounded, depths):
            loops.aim_paths(route, self.paths, depth, &self.centres[0])
            self.branch(depth, 0, route.levels[depth].top, route.levels[depth].weight, &self.centres[0],
                        self.paths.state, route.rank + EXTRA_ROWS)
            loops.advance_paths(route.rank, self.width, self.paths.state, self.paths.stride,
                                route.effects + depth * route.stride, &self.choices[depth, 0],
                                &self.state[route.rank + AIM, 0])
        return spend(self.width * (20.0 + route.rank) * self.choices.shape[0])

    cdef void branch(self, int depth, float low, float high, float weight, const float *centres, float *state,
                     int rows) noexcept nogil:
        """Decide one unknown, which costs weight · (choice − centre)². A new path copies `rows` of the state."""
        cdef int i, lane, parent, pair, failures = 0, passes = 0, width = self.width
        cdef float *choices = &self.choices[depth, 0]
        cdef short *parents = &self.parents[depth, 0]
        cdef float *metric = &self.metric[0]
        cdef float *second_metric = &self.second_metric[0]
        cdef short *failed = &self.failed[0]
        cdef short *passed = &self.passed[0]
        cdef float threshold = loops.branch_paths(width, low, high, weight, centres, choices, &self.second[0], metric,
                                                  second_metric)
        cdef size_t stride = self.paths.stride
        for lane in range(width):
            parents[lane] = lane
        # Every lane is written and only some are counted, because a branch here would be a coin toss.
        for lane in range(width):
            failed[failures] = lane
            failures += 1 if metric[lane] > threshold else 0
            passed[passes] = lane
            passes += 1 if second_metric[lane] <= threshold else 0
        for pair in range(min(failures, passes)):
            lane, parent = failed[failures - 1 - pair], passed[pair]
            parents[lane] = parent
            choices[lane] = self.second[parent]
            metric[lane] = second_metric[parent]
            for i in range(rows):
                state[i * stride + lane] = state[i * stride + parent]

    cdef int take_best(self) noexcept nogil:
        """Remove the cheapest path and return its lane, or −1 if there is none."""
        cdef int lane, best = -1
        cdef float least = EMPTY
        for lane in range(self.width):
            if self.metric[lane] < least:
                best, least = lane, self.metric[lane]
        if best >= 0:
            self.metric[best] = EMPTY
        return best

    cdef int trace(self, int lane, int start, int stop, double *out) noexcept nogil:
        """Write a path's choices at depths start … stop − 1, and return the lane it had before them."""
        cdef int depth
        for depth in range(stop - 1, start - 1, -1):
            out[depth] = self.choices[depth, lane]
            lane = self.parents[depth, lane]
        return lane
