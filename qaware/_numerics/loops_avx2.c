#include "loops.h"

#ifdef QA_DISPATCH
#include <immintrin.h>

#define QA_LOOPS qa_loops_avx2
#define QA_TARGET __attribute__((target("avx2,fma")))
#define QA_VECTOR_BYTES 32
#define QA_CLAMP(x, low, high) _mm256_min_ps(_mm256_max_ps(x, low), high)
#include "loop_bodies.h"
#endif
