/* The looks of root_steps.h for a constant q, on matrices that can stay in registers. */

/* Clang would unroll the inner loops before it knows their lengths, and take minutes to compile. */
#ifndef __clang__
#define UNROLLED _Pragma("GCC unroll 10")
#endif
#include "probability/simulated/root_steps.h"

#define DEFINE_LOOK(q)                                                                             \
    static void look_##q(const lanes *w, hl_simd s, hl_simd side, outlook *seen) {                 \
        hl_simd room[LOOK_ROOM(q)];                                                                \
        look(w, q, room, s, side, seen);                                                           \
    }

DEFINE_LOOK(1)
DEFINE_LOOK(2)
DEFINE_LOOK(3)
DEFINE_LOOK(4)
DEFINE_LOOK(5)
DEFINE_LOOK(6)
DEFINE_LOOK(7)
DEFINE_LOOK(8)
DEFINE_LOOK(9)
DEFINE_LOOK(10)

HL_KERNELS(hl_look_kernels) = {
    {NULL, look_1, look_2, look_3, look_4, look_5, look_6, look_7, look_8, look_9, look_10}};
