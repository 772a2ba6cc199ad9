"""The paper's heuristic: try each entry's four nearest labels, one entry at a time."""

import numpy as np

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport take_largest, vector
from .scorer cimport Scorer

# Keeps rounding error from passing for a gain.
cdef double GAIN_MARGIN = 1 + 1e-13


def refine(const double complex[:, :, ::1] channels, const double[:, ::1] weights, const double[:, :, ::1] ideal,
           const double[:, ::1] steps, double zero, int levels, int[:, :, ::1] codes):
    """Improve `codes`, the rounding of `ideal` (in code units). Code z of beam k is worth steps[k] · (z − zero)."""
    cdef int users = channels.shape[1], n = 2 * channels.shape[2], k, j
    cdef Py_ssize_t b
    cdef Scorer scorer = Scorer(users, channels.shape[2])
    cdef double[::1] beam = vector(n), trial = vector(2 * users), generated = np.zeros(users)
    with nogil:
        for b in range(channels.shape[0]):
            scorer.load(&channels[b, 0, 0], &weights[b, 0])
            for k in range(users):
                for j in range(n):
                    beam[j] = steps[b, k] * (codes[b, k, j] - zero)
                scorer.set_beam(k, &beam[0])
                generated[k] = 0
                for j in range(2 * users):
                    generated[k] += scorer.gains[k, j] ** 2 if j // 2 != k else 0
            for _ in range(users):
                k = take_largest(users, &generated[0])
                scorer.isolate(k)
                for j in range(0, n, 2):
                    refine_entry(scorer, j, &ideal[b, k, j], steps[b, k], zero, levels, &codes[b, k, j], trial)
                spend(40.0 * n * users)


cdef void refine_entry(Scorer scorer, int j, const double *ideal, double step, double zero, int levels, int *codes,
                       double[::1] trial) noexcept nogil:
    cdef int part, option, chosen = 0, k = scorer.user
    cdef int[2] second
    cdef double[2] shift, extra
    cdef double rate, best = scorer.rate(&scorer.gains[k, 0], scorer.power[k])
    for part in range(2):
        second[part] = 1 if codes[part] == 0 or (ideal[part] >= codes[part] and codes[part] < levels - 1) else -1
        shift[part] = step * second[part]
        extra[part] = step * step * (2 * second[part] * (codes[part] - zero) + 1)
    for option in range(1, 4):
        rate = scorer.rate(&trial[0], vary(scorer, j, option, shift, extra, &trial[0]))
        if rate > best * GAIN_MARGIN:
            chosen, best = option, rate
    if chosen:
        scorer.power[k] = vary(scorer, j, chosen, shift, extra, &scorer.gains[k, 0])
        codes[0] += second[0] * (chosen & 1)
        codes[1] += second[1] * (chosen >> 1)


cdef inline double vary(Scorer scorer, int j, int option, const double *shift, const double *extra,
                        double *gains) noexcept nogil:
    """The beam's gains and power with the second nearest label in the real (bit 0) and imaginary part (bit 1)."""
    cdef int i, real = option & 1, imaginary = option >> 1
    for i in range(2 * scorer.users):
        gains[i] = (scorer.gains[scorer.user, i] + real * shift[0] * scorer.rows[i, j]
                    + imaginary * shift[1] * scorer.rows[i, j + 1])
    return scorer.power[scorer.user] + real * extra[0] + imaginary * extra[1]
