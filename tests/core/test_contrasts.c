/* A joint statistic is the largest of those of its contrasts. */
#include "fixture.h"
#include "regression/form.h"

enum { N = 20, ANGLES = 2000 };

/* (v'z)^2 / z'Bz, from the form that the searches use. */
static double contrast_statistic(const hetlab_test *test, double angle, const double *z) {
    const double direction[] = {cos(angle), sin(angle)};
    hetlab_test *along = NULL;
    const hl_form *form = NULL;
    REQUIRE_OK(hl_test_along(test, direction, &along));
    REQUIRE_OK(hl_test_form(along, &form));
    double estimate = 0;
    double variance = 0;
    for (size_t i = 0; i < N; i++) {
        estimate += hl_form_row(form, i)[form->rank] * z[i];
        variance += form->diagonal[i] * z[i] * z[i];
        for (size_t j = 0; j < N; j++) {
            variance +=
                hl_form_product(form, hl_form_row(form, i), hl_form_row(form, j)) * z[i] * z[j];
        }
    }
    hetlab_test_free(along);
    return estimate * estimate / variance;
}

static void largest_is_joint(hetlab_random *random, size_t k, hetlab_statistic statistic) {
    hetlab_test *test = random_test(random, N, k, 2, statistic, 1);
    double z[N];
    hetlab_random_normals(random, N, z);
    double joint = 0;
    REQUIRE_OK(hl_test_value_at(test, z, &joint));
    double largest = 0;
    for (int step = 0; step < ANGLES; step++) {
        largest = fmax(largest, contrast_statistic(test, acos(-1) * step / ANGLES, z));
    }
    EXPECT_NEAR(largest, joint, 1e-4 * joint);
    hetlab_test_free(test);
}

int main(void) {
    hetlab_random random = hetlab_random_stream(5, 0);
    for (size_t k = 2; k <= 4; k += 2) {
        largest_is_joint(&random, k, HETLAB_HC1);
        largest_is_joint(&random, k, HETLAB_HC4);
        largest_is_joint(&random, k, HETLAB_HC0R);
        largest_is_joint(&random, k, HETLAB_HC3R);
    }
    return summary();
}
