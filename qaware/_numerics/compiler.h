/* What the compiler and the system offer beyond standard C. Every use of an extension asks here first.
 *
 * QAWARE_PLAIN_C refuses all of it, as MSVC does. QAWARE_NO_CLONES refuses the last, as musl and macOS do.
 */
#ifndef QAWARE_COMPILER_H
#define QAWARE_COMPILER_H

#include <stdlib.h> /* defines __GLIBC__ */

/* GNU C's vector types, attributes and pragmas. */
#if defined(__GNUC__) && !defined(QAWARE_PLAIN_C)
#define QA_GNU_C 1
#endif

/* Functions for wider vectors than the baseline's, and a way to ask what the processor has. */
#if defined(QA_GNU_C) && defined(__x86_64__)
#define QA_DISPATCH 1
#endif

/* The compiler clones a function for each width, and the loader picks one. */
#if defined(QA_DISPATCH) && defined(__GLIBC__) && defined(__has_attribute) && !defined(QAWARE_NO_CLONES)
#if __has_attribute(target_clones)
#define QA_CLONES 1
#endif
#endif

#endif
