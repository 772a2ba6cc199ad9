#include "loops.h"

#ifdef QA_DISPATCH
#include <immintrin.h>

#define QA_LOOPS qa_loops_avx512
#define QA_TARGET __attribute__((target("avx512f,fma")))
/* For a short loop amid scalar work, where AVX-512 would lower the clock by more than it gains. */
#define QA_BRIEF_TARGET __attribute__((target("avx2")))
#define QA_VECTOR_BYTES 64
#define QA_X86(name) _mm512_##name
#include "loop_bodies.h"
#endif
