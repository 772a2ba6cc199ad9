# The order of the antennas before a plan is made. Those with large targets go first, so that the others can make up
# for their clipping.

from .._numerics.linalg cimport clip

cdef enum:
    # Antennas are sorted into this many classes by the size of their targets, which takes linear time.
    CLASSES = 16


cdef inline int size_class(float reach, float edge) noexcept nogil:
    return CLASSES - 1 - <int>clip(CLASSES / (2 * edge) * reach, 0, CLASSES - 1)


cdef inline void sort_antennas(int antennas, const float *reaches, float edge, int *order,
                               float *penalties) noexcept nogil:
    """By falling `reaches`, the sizes of their targets in steps. `edge` is the size of the highest label.

    An antenna needs about a step of room to cancel the others' errors, so less gets a penalty for a late place.
    """
    cdef int m, kind
    cdef int[CLASSES + 1] starts
    # A larger array has more antennas to choose from, so it can afford to be stricter. The penalty gains up to 3%.
    cdef float lack, crowding = 0.1 * antennas
    for kind in range(CLASSES + 1):
        starts[kind] = 0
    for m in range(antennas):
        lack = clip(reaches[m] - edge + 1, 0, 100)
        penalties[m] = 1 + crowding * lack * lack
        starts[size_class(reaches[m], edge) + 1] += 1
    for kind in range(CLASSES):
        starts[kind + 1] += starts[kind]
    for m in range(antennas):
        kind = size_class(reaches[m], edge)
        order[starts[kind]] = m
        starts[kind] += 1
