"""What the system does on a signal. Python's `getsignal` knows nothing of a handler that was set from C."""

from libc.signal cimport SIG_DFL, sighandler_t


cdef extern from *:
    sighandler_t PyOS_getsig(int number)


def is_default(int number):
    return PyOS_getsig(number) == SIG_DFL
