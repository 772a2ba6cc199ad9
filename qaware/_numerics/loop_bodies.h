/* The loops of loops.h for one kind of processor. No sum runs across lanes, so the width does not change a result. */
#include <string.h>

#include "vectors.h"

#include "matrix_loops.h"
#include "rounding_loops.h"

const qa_loops QA_LOOPS = {product, transpose, invert, make_plan, round_beams};
