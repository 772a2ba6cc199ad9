"""A beam search whose paths lie side by side in vector lanes. Each path is a column of a small state matrix."""

import numpy as np

cimport cython

from .._numerics.linalg cimport aligned
from .lanes cimport EMPTY, LANES, lanes_branch


@cython.final
cdef class BeamSearch:
    """A path's best child takes over its lane, so only the second children that make the cut are copied."""

    def __init__(self, int depth, int width):
        # A stride that is a power of two would put a path's whole state in one cache set.
        self.width, self.stride = width, width + LANES
        self.choices = aligned((depth, width), np.float32)
        self.parents = aligned((depth, width), np.short)
        self.second, self.metric, self.second_metric = aligned((3, width), np.float32)
        self.failed, self.passed = np.zeros((2, width + 1), np.short)

    cdef void start(self, int paths, float metric) noexcept nogil:
        cdef int lane
        for lane in range(self.width):
            self.metric[lane] = metric if lane < paths else EMPTY

    cdef void branch(self, int depth, float low, float high, float weight, const float *centre, float *state,
                     int rows) noexcept nogil:
        """Decide one unknown, which costs weight · (choice − centre)². A new path copies `rows` of the state."""
        cdef int i, lane, parent, pair, failures = 0, passes = 0, width = self.width
        cdef float *choices = &self.choices[depth, 0]
        cdef short *parents = &self.parents[depth, 0]
        cdef float *metric = &self.metric[0]
        cdef float *second_metric = &self.second_metric[0]
        cdef short *failed = &self.failed[0]
        cdef short *passed = &self.passed[0]
        cdef float threshold = lanes_branch(width, low, high, weight, centre, choices, &self.second[0], metric,
                                            second_metric)
        cdef size_t stride = self.stride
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
