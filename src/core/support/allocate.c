#define _DEFAULT_SOURCE // NOLINT(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
#include "support/allocate.h"

#include <sys/mman.h>

#include "support/instructions.h"

enum { VECTOR_BYTES = HL_MOST_LANES * sizeof(double), HUGE_PAGE_BYTES = 2 << 20 };

static bool fits(size_t rows, size_t columns) {
    return columns == 0 || rows < (PTRDIFF_MAX - 2 * VECTOR_BYTES) / sizeof(double) / columns;
}

/* With a million rows, faults on small pages would take a fifth of the time. */
static double *on_huge_pages(void *block, size_t bytes) {
    const size_t skipped = -(uintptr_t)block % HUGE_PAGE_BYTES;
    if (block != NULL && bytes >= skipped + HUGE_PAGE_BYTES) {
        (void)madvise((char *)block + skipped,
                      (bytes - skipped) / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES, MADV_HUGEPAGE);
    }
    return block;
}

double *hl_doubles(size_t rows, size_t columns) {
    const size_t count = rows * columns > 0 ? rows * columns : 1;
    return fits(rows, columns)
               ? on_huge_pages(calloc(count, sizeof(double)), count * sizeof(double))
               : NULL;
}

double *hl_aligned_doubles(size_t rows, size_t columns) {
    const size_t bytes = (rows * columns / HL_MOST_LANES + 2) * VECTOR_BYTES;
    return fits(rows, columns) ? on_huge_pages(aligned_alloc(VECTOR_BYTES, bytes), bytes) : NULL;
}
