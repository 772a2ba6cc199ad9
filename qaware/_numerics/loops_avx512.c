#include "loops.h"

#ifdef QA_DISPATCH
#include <immintrin.h>

#define QA_LOOPS qa_loops_avx512
#define QA_TARGET __attribute__((target("avx512f,fma")))
#define QA_VECTOR_BYTES 64
#define QA_CLAMP(x, low, high) _mm512_min_ps(_mm512_max_ps(x, low), high)
#include "loop_bodies.h"
#endif
