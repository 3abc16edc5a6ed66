/* Keeping OpenBLAS on the calling thread. With threads of its own, the last digits of a result
 * would depend on their number, they would spin against other work on a busy machine, and in its
 * OpenMP build they would hang in a forked process. */
#ifndef HETLAB_SERIAL_BLAS_H
#define HETLAB_SERIAL_BLAS_H

int hl_serial_blas_begin(void);
void hl_serial_blas_end(const int *before);

/* BLAS and LAPACK use one thread until the enclosing block is left. The host's setting is then
 * restored. No Lua error may leave the block. */
#define HL_SERIAL_BLAS                                                                             \
    __attribute__((cleanup(hl_serial_blas_end), unused)) const int hl_blas_threads =               \
        hl_serial_blas_begin()

#endif
