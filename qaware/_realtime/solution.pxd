from .._numerics.matrices cimport Matrix
from .form cimport PricedRows


# A continuous precoder, and what its leakage costs.
cdef struct Solution:
    Matrix beams            # (columns, antennas): each beam p as the row pᴴ, at a total power of 1
    PricedRows priced
    Matrix error_rows       # the errors' priced rows, if `priced` does not hold them
    const int *error_firsts  # (users + 1,): where each one's begin
    double utility          # in bits
    double served_weight    # of the users who have power
    bint serves_all
    bint has_twins          # whom these beams may serve far worse than the general solver would
