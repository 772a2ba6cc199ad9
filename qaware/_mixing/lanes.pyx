"""Realtime's full mixing with one bundle in each vector lane. The work is done in _numerics/carrier_loops.h."""

import numpy as np

cimport cython

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport aligned
from .._numerics.loops cimport LaneCarrier, loops


@cython.final
cdef class LaneDesigner:
    cdef LaneCarrier carrier
    cdef bint is_double
    cdef unsigned char[::1] work

    def __init__(self, model, alphabet, double size, bint is_double):
        """`size` is that of the complex entries that round best."""
        self.carrier.users, self.carrier.size, self.carrier.streams = model.users, model.user_antennas, model.streams
        self.carrier.antennas, self.carrier.bundle, self.carrier.groups = model.antennas, model.bundle, model.groups
        self.carrier.is_fair, self.carrier.rank = model.objective != "sum-rate", model.error_rank
        self.carrier.zero, self.carrier.top, self.carrier.label_size = alphabet.zero, alphabet.levels - 1, size
        self.is_double, self.work = is_double, aligned((1,), np.uint8)

    def solve(self, piece, errors, const Py_ssize_t[::1] bundles):
        """Design these bundles of a `Piece`. Its channel and the `SharedErrors` must have this precision."""
        cdef LaneCarrier carrier = self.carrier
        cdef const unsigned char[:, ::1] channels = piece.channel.view(np.uint8), factors, whiteners, feedback
        cdef const double[:, ::1] row_factors = piece.factors, weights = piece.weights
        cdef const Py_ssize_t[::1] firsts = piece.firsts, lengths = piece.lengths
        cdef int[:, :, :, ::1] codes = piece.codes
        cdef double complex[:, :, ::1] mixing = piece.mixing
        cdef double[:, ::1] rates = piece.rates, signs = piece.signs
        cdef Py_ssize_t done = 0
        cdef Py_ssize_t needed = (loops.carrier_work_doubles if self.is_double else loops.carrier_work)(&carrier)
        if needed > self.work.shape[0]:
            self.work = aligned((needed,), np.uint8)
        carrier.channels, carrier.factors, carrier.weights = &channels[0, 0], &row_factors[0, 0], &weights[0, 0]
        carrier.firsts, carrier.lengths = <const ptrdiff_t *>&firsts[0], <const ptrdiff_t *>&lengths[0]
        carrier.codes, carrier.mixing = &codes[0, 0, 0, 0], <double *>&mixing[0, 0, 0]
        carrier.rates, carrier.signs, carrier.evening = &rates[0, 0], &signs[0, 0], 1
        if errors is not None:
            factors, whiteners, feedback = [array.view(np.uint8) for array in errors[:3]]
            carrier.errors, carrier.whiteners, carrier.feedback = &factors[0, 0], &whiteners[0, 0], &feedback[0, 0]
            carrier.fed_back_size, carrier.evening = errors.fed_back_size, errors.evening
        with nogil:
            while done < bundles.shape[0]:
                done += (loops.design_carrier_doubles if self.is_double else loops.design_carrier)(
                    &carrier, <const ptrdiff_t *>&bundles[done], bundles.shape[0] - done, &self.work[0])
                spend(<double>needed * carrier.users)
