# The cheapest few of the children that the paths of a beam search offer. It is a heap, with the dearest on top.

from libc.math cimport INFINITY


cdef struct Child:
    double cost
    int parent, code


cdef struct Shortlist:
    Child *children
    int count, width
    double bound        # a child must cost less, to get in


cdef inline Shortlist empty_shortlist(Child *memory, int width) noexcept nogil:
    return Shortlist(memory, 0, width, INFINITY)


cdef inline void sink(Child *heap, int count, int place, Child child) noexcept nogil:
    cdef int below = 2 * place + 1
    while below < count:
        below += below + 1 < count and heap[below + 1].cost > heap[below].cost
        if not heap[below].cost > child.cost:
            break
        heap[place], place, below = heap[below], below, 2 * below + 1
    heap[place] = child


cdef inline void admit(Shortlist *kept, Child child) noexcept nogil:
    """While there is room, any child gets in, so that even costs of NaN leave a path."""
    cdef int place
    if kept.count < kept.width:
        kept.children[kept.count] = child
        kept.count += 1
        if kept.count == kept.width:
            for place in range(kept.width // 2 - 1, -1, -1):
                sink(kept.children, kept.width, place, kept.children[place])
            kept.bound = kept.children[0].cost
    elif child.cost < kept.bound:
        sink(kept.children, kept.width, 0, child)
        kept.bound = kept.children[0].cost


cdef inline int cheapest(int count, const Child *children) noexcept nogil:
    cdef int place, best = 0
    for place in range(1, count):
        if children[place].cost < children[best].cost:
            best = place
    return best
