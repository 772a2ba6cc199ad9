"""The inner loops of loops.h, in the version that suits this processor."""

cdef extern from "loops.h":
    const Loops *supported_loops "qa_supported_loops"(int skipped)
    bint HAS_DISPATCH "QA_HAS_DISPATCH"

loops = supported_loops(0)


def use_version(int skipped):
    """For tests: skip this many of the best versions that the processor has. False if it has no more."""
    global loops
    if supported_loops(skipped) == NULL:
        return False
    loops = supported_loops(skipped)
    return True


def has_dispatch():
    """For tests: whether this build has versions for wider vectors."""
    return HAS_DISPATCH
