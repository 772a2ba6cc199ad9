/* What the compiler offers beyond standard C. Every use of an extension asks here first.
 *
 * QAWARE_PLAIN_C refuses all of it, as MSVC does.
 */
#ifndef QAWARE_COMPILER_H
#define QAWARE_COMPILER_H

/* GNU C's vector types, attributes and pragmas. */
#if defined(__GNUC__) && !defined(QAWARE_PLAIN_C)
#define QA_GNU_C 1
#define QA_HAS_VECTORS 1
#else
#define QA_HAS_VECTORS 0
#endif

/* Functions for wider vectors than the baseline's, and a way to ask what the processor has. */
#if defined(QA_GNU_C) && defined(__x86_64__)
#define QA_DISPATCH 1
#define QA_HAS_DISPATCH 1
#else
#define QA_HAS_DISPATCH 0
#endif

#endif
