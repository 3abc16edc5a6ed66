/* Choosing among the instruction sets at run time.
 *
 * The build compiles every file named *_kernels.c once for each set. Such a file ends with a table
 * of its functions, named through HL_KERNELS, and other files pick a table with HL_KERNELS_FOR.
 * The kernels of lines are also compiled for AVX2 in single precision. */
#ifndef HETLAB_INSTRUCTIONS_H
#define HETLAB_INSTRUCTIONS_H

#include "hetlab.h"

/* The baseline is SSE2 on x86-64, and NEON on ARM. */
typedef enum hl_instructions { HL_BASELINE, HL_AVX2, HL_AVX512 } hl_instructions;

/* The widest set that the processor has and HETLAB_SIMD allows. */
hetlab_status hl_choose_instructions(hl_instructions *chosen, hetlab_error *error);

/* A lane holds one double of a vector. */
enum { HL_MOST_LANES = 8 };

static inline size_t hl_lane_count(hl_instructions set) {
    return (size_t)2 << (unsigned)set;
}

#define HL_DECLARE_KERNELS(type)                                                                   \
    extern const type type##_baseline, type##_avx2, type##_avx512, type##_single

#ifdef __x86_64__
#define HL_KERNELS_FOR(type, set)                                                                  \
    ((set) == HL_AVX512 ? &type##_avx512 : (set) == HL_AVX2 ? &type##_avx2 : &type##_baseline)
#define HL_KERNELS_IN(type, set, single) ((single) ? &type##_single : HL_KERNELS_FOR(type, set))
#else
#define HL_KERNELS_FOR(type, set) ((void)(set), &type##_baseline)
#define HL_KERNELS_IN(type, set, single) ((void)(single), HL_KERNELS_FOR(type, set))
#endif

#endif
