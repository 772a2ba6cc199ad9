#include "loops.h"

#ifdef QA_DISPATCH
#include <immintrin.h>

#define QA_LOOPS qa_loops_avx512
#define QA_TARGET __attribute__((target("avx512f,fma,popcnt")))
#define QA_VECTOR_BYTES 64
#define QA_X86(name) _mm512_##name
#define QA_X86_LANES(holds) _mm512_test_epi32_mask((__m512i)(holds), (__m512i)(holds))
#include "loop_bodies.h"
#endif
