#include "loops.h"

#ifdef QA_DISPATCH
#include <immintrin.h>

#define QA_LOOPS qa_loops_avx2
#define QA_TARGET __attribute__((target("avx2,fma,popcnt")))
#define QA_VECTOR_BYTES 32
#define QA_X86(name) _mm256_##name
#define QA_X86_LANES(holds) _mm256_movemask_ps((__m256)(holds))
#include "loop_bodies.h"
#endif
