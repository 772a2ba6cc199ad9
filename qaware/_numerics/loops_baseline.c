#include "loops.h"

#define QA_LOOPS qa_loops_baseline
#define QA_TARGET
#define QA_VECTOR_BYTES 16
#include "loop_bodies.h"
