/* The loops of loops.h for one kind of processor. */
#include <string.h>

#include "vectors.h"

#include "path_loops.h"
#include "real_loops.h"
#include "split_loops.h"

/* The loops above give the same bits on every processor. Those below may fuse a product with a sum, for speed. */
#if defined(QA_GNU_C) && defined(__clang__)
#pragma clang fp contract(fast)
#elif defined(QA_GNU_C)
#pragma GCC optimize("fp-contract=fast")
#endif

#include "matrix_loops.h"
#include "rounding_loops.h"

const qa_loops QA_LOOPS = {
    dot, axpy, matvec, combine, rank_one, least_sums, exceeds, step_within,
    split, split_matvec, split_accumulate, split_add_multiple, split_rank_one, split_add_squares, split_quotients, invert,
    round_paths, combine_paths, aim_paths, locate_paths, advance_paths, branch_paths,
    product, transpose,
    make_plan, round_beams,
};
