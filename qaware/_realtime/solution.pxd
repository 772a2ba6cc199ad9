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
    bint is_doubtful        # whether the general solver's beams may be far better


cdef inline double off_power() noexcept nogil:
    """A beam that is off keeps this power, and so its direction. An alphabet with no zero has to send something."""
    return 1e-40


cdef inline bint is_off(double power) noexcept nogil:
    return power < 1e3 * off_power()
