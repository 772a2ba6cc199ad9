"""The check for Ctrl-C in kernels that have released the GIL."""

import threading

from cpython.exc cimport PyErr_CheckSignals


cdef extern from *:
    """
    #ifdef _MSC_VER
    static __declspec(thread) double qa_unchecked_work;
    #else
    static __thread double qa_unchecked_work;
    #endif
    """
    double unchecked_work "qa_unchecked_work"

# A few hundredths of a second: soon enough for a person, and rare enough that taking the GIL costs nothing.
cdef double WORK_PER_CHECK = 3e7

# Signals reach the main thread only, so a worker thread sets `worker.stop` to an Event instead.
worker = threading.local()


cdef int spend(double work) except -1 nogil:
    """Count `work`, a rough number of multiply-adds, and look for an interrupt when enough has added up."""
    global unchecked_work
    unchecked_work += work
    if unchecked_work > WORK_PER_CHECK:
        unchecked_work = 0
        with gil:
            PyErr_CheckSignals()
            if hasattr(worker, "stop") and worker.stop.is_set():
                raise KeyboardInterrupt
    return 0
