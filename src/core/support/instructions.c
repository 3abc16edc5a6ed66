#include "support/instructions.h"

#include <stdlib.h>
#include <string.h>

#include "support/status.h"

static const char *const names[] = {"baseline", "avx2", "avx512"};

static hl_instructions widest(void) {
#ifdef __x86_64__
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") ? HL_AVX512
                                                                                       : HL_AVX2;
    }
#endif
    return HL_BASELINE;
}

hetlab_status hl_choose_instructions(hl_instructions *chosen, hetlab_error *error) {
    const char *cap = getenv("HETLAB_SIMD");
    *chosen = widest();
    if (cap == NULL || cap[0] == '\0') {
        return HETLAB_OK;
    }
    for (hl_instructions set = HL_BASELINE; set <= HL_AVX512; set++) {
        if (strcmp(cap, names[set]) == 0) {
            *chosen = set < *chosen ? set : *chosen;
            return HETLAB_OK;
        }
    }
    return HL_INVALID(error, "HETLAB_SIMD must be baseline, avx2 or avx512, but is '%s'", cap);
}

const char *hetlab_simd(void) {
    hl_instructions chosen = HL_BASELINE;
    return hl_choose_instructions(&chosen, NULL) == HETLAB_OK ? names[chosen] : NULL;
}
