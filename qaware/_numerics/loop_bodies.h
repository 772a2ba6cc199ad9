/* The loops of loops.h for one kind of processor. */
#include <stdint.h>
#include <string.h>

#include "vectors.h"

#include "path_loops.h"
#include "real_loops.h"
#include "split_loops.h"

#define NUMBER float
#define VECTOR floats
#define MASKS masks
#define ROOT sqrtf
#define NAMED(name) name
#include "queue_loops.h"

#define NUMBER double
#define VECTOR doubles
#define MASKS wide_masks
#define ROOT sqrt
#define NAMED(name) name##_doubles
#include "queue_loops.h"

/* The loops above give the same bits on every processor. Those below may fuse a product with a sum, for speed. */
#if defined(QA_GNU_C) && defined(__clang__)
#pragma clang fp contract(fast)
#elif defined(QA_GNU_C)
#pragma GCC optimize("fp-contract=fast")
#endif

#include "matrix_loops.h"
#include "rounding_loops.h"

#define NUMBER float
#define VECTOR floats
#define MASKS masks
#define ROOT sqrtf
#define NAMED(name) name
#include "carrier_loops.h"

#define NUMBER double
#define VECTOR doubles
#define MASKS wide_masks
#define ROOT sqrt
#define NAMED(name) name##_doubles
#include "carrier_loops.h"

const qa_loops QA_LOOPS = {
    .dot = dot,
    .axpy = axpy,
    .matvec = matvec,
    .combine = combine,
    .rank_one = rank_one,
    .least_sums = least_sums,
    .exceeds = exceeds,
    .split = split,
    .split_matvec = split_matvec,
    .split_accumulate = split_accumulate,
    .split_add_multiple = split_add_multiple,
    .split_rank_one = split_rank_one,
    .split_add_squares = split_add_squares,
    .split_quotients = split_quotients,
    .invert = invert,
    .round_paths = round_paths,
    .combine_paths = combine_paths,
    .aim_paths = aim_paths,
    .locate_paths = locate_paths,
    .advance_paths = advance_paths,
    .branch_paths = branch_paths,
    .make_children = make_children,
    .make_children_doubles = make_children_doubles,
    .product = product,
    .transpose = transpose,
    .rounding_work = rounding_work,
    .make_plan = make_plan,
    .round_beams = round_beams,
    .carrier_work = carrier_work,
    .carrier_work_doubles = carrier_work_doubles,
    .design_carrier = design_carrier,
    .design_carrier_doubles = design_carrier_doubles,
};
