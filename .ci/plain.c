/* With QAWARE_PLAIN_C, the headers must be standard C, which MSVC accepts. Compile this with -std=c99 -pedantic-errors. */
#include <float.h>
#include <math.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

/* Even a pedantic GCC takes these. */
#pragma GCC poison __attribute__ __builtin_cpu_supports __extension__ __typeof__ __asm__ __thread __restrict__ _Complex

#include "loops_avx2.c"
#include "loops_avx512.c"
#include "loops_baseline.c"
