/* The kernels' elementary functions against the C library's. */
#include "fixture.h"
#include "support/simd_math.h"

int main(void) {
    double worst[3] = {0};
    for (int step = -99000; step <= 99000; step++) {
        const double x = step * 0.00701;
        const hl_simd power = hl_broadcast(exp(x));
        worst[0] = fmax(worst[0], fabs(hl_simd_log(power)[0] - x));
        worst[1] = fmax(worst[1], fabs(hl_simd_exp(hl_broadcast(x))[0] / power[0] - 1));
        worst[2] = fmax(worst[2], fabs(hl_simd_rough_inverse_root(power)[0] * exp(x / 2) - 1));
    }
    EXPECT_NEAR(worst[0], 0, 1e-12);
    EXPECT_NEAR(worst[1], 0, 1e-12);
    EXPECT_NEAR(worst[2], 0, 0.002);
    EXPECT(hl_simd_exp(hl_broadcast(-INFINITY))[0] == 0);
    EXPECT(hl_simd_log(hl_broadcast(0))[0] < -700 && hl_simd_log(hl_broadcast(INFINITY))[0] > 700);
    return summary();
}
