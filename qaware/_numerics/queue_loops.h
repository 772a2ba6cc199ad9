/* One round of the sphere decoder's enumeration, with one parent in each vector lane. loops.h says what it does.
 *
 * loop_bodies.h reads this file once for each precision. It defines NUMBER, VECTOR and the names of what follows.
 */

#define LANES (int)(sizeof(VECTOR) / sizeof(NUMBER))
#define AT_LANE(row, i) (*(VECTOR *)((NUMBER *)(row) + (i)))

/* Write a parent's row moved by `gap`, and return whether the child's subtree may still meet the box. */
QA_INLINE int NAMED(copy_node)(const qa_tier *tier, const NUMBER *__restrict parent, NUMBER gap, NUMBER room,
                               NUMBER *__restrict child)
{
    const NUMBER *direction = (const NUMBER *)tier->direction, *reach = (const NUMBER *)tier->reach;
    const int unknowns = tier->unknowns, end = tier->centres + tier->level;
    MASKS outside = {0};
    for (int j = 0; j < unknowns; j += LANES) {
        const VECTOR middle = AT_LANE(parent, j) + gap * AT_LANE(direction, j);
        AT_LANE(child, j) = middle;
        outside |= (MASKS)(NAMED(magnitude)(middle) - room * AT_LANE(reach, j) > 1);
    }
    for (int j = tier->centres; j < end; j += LANES) AT_LANE(child, j) = AT_LANE(parent, j) + gap * AT_LANE(direction, j);
    return !NAMED(lanes_of)(outside);
}

QA_TARGET static int NAMED(make_children)(const qa_tier *tier, qa_tier *below, int first, int count, int shift,
                                          double radius)
{
    const qa_tier own = *tier;
    const NUMBER weight = own.weight, bound = own.bound, next_weight = below->weight, next_bound = below->bound;
    const NUMBER *parents = (const NUMBER *)own.rows + first * own.stride, *heads = (const NUMBER *)own.heads + first;
    const NUMBER coupling = own.level ? ((const NUMBER *)own.direction)[own.centres + own.level - 1] : 0;
    const VECTOR zero = {0};
    NUMBER gaps[QA_BLOCK], costs[QA_BLOCK], centres[QA_BLOCK];
    uint64_t fits = 0, kept = 0;
    for (int i = 0; i < count; i += LANES) {
        const VECTOR centre = AT_LANE(heads + QA_CENTRE * QA_QUEUE, i), rest = centre - NAMED(nearest_whole)(centre);
        const VECTOR gap = rest - NAMED(with_sign_of)(rest, zero + (NUMBER)shift);
        const VECTOR cost = AT_LANE(heads + QA_COST * QA_QUEUE, i) + weight * gap * gap;
        const VECTOR next = AT_LANE(heads + QA_NEXT_CENTRE * QA_QUEUE, i) + gap * coupling;
        const VECTOR next_gap = next - NAMED(nearest_whole)(next);
        AT_LANE(gaps, i) = gap, AT_LANE(costs, i) = cost, AT_LANE(centres, i) = next;
        fits |= (uint64_t)NAMED(lanes_of)((MASKS)(cost <= bound)) << i;
        kept |= (uint64_t)NAMED(lanes_of)((MASKS)(cost + next_weight * next_gap * next_gap <= next_bound)) << i;
    }
    fits &= ~(uint64_t)0 >> (QA_BLOCK - count);
    NUMBER *const rows = (NUMBER *)below->rows, *const out = (NUMBER *)below->heads;
    const ptrdiff_t stride = below->stride, after_next = own.level > 1 ? own.centres + own.level - 2 : 0;
    const NUMBER penalties[2] = {QA_EMPTY, 0};
    ptrdiff_t size = below->size;
    for (kept &= fits; kept; kept &= kept - 1, size++) {
        const int i = lowest_bit(kept);
        const NUMBER *parent = parents + i * own.stride, room = ROOT((NUMBER)radius - costs[i]);
        out[QA_CENTRE * QA_QUEUE + size] = centres[i];
        out[QA_NEXT_CENTRE * QA_QUEUE + size] = parent[after_next] + gaps[i] * ((const NUMBER *)own.direction)[after_next];
        /* A child that is cut keeps its place, at a cost that gives it no children. So the next copy need not wait. */
        const int is_kept = NAMED(copy_node)(&own, parent, gaps[i], room, rows + size * stride);
        out[QA_COST * QA_QUEUE + size] = costs[i] + penalties[is_kept];
    }
    below->size = (int)size;
    return count_bits(fits);
}

#undef LANES
#undef AT_LANE
#undef NUMBER
#undef VECTOR
#undef MASKS
#undef ROOT
#undef NAMED
