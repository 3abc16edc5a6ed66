/* Simulated rejection rates. */
#include "bind/array.h"
#include "bind/callback.h"
#include "bind/settings.h"

#include <lauxlib.h>

enum {
    TEST = 1,
    SETTINGS,
    REPLICATIONS,
    VARIANCES,
    DELTA,
    DIRECTION,
    RULE,      /* the critical value, or a plug-in test's alpha */
    ESTIMATOR, /* nil, a test or a function */
    ERRORS,    /* the name of their kind */
    PARAMETER, /* degrees of freedom, scales or the function that draws */
    PROBABILITIES
};

static bool run_draw(void *context, double *errors) {
    hl_call *call = context;
    lua_pushvalue(call->L, PARAMETER);
    return hl_run_callback(
        call, (hl_callback){.result_name = "the result of the draw function", .result = errors});
}

static bool run_estimator(void *context, const double *y, const double *residuals,
                          double *variances) {
    hl_call *call = context;
    lua_pushvalue(call->L, ESTIMATOR);
    return hl_run_callback(call, (hl_callback){.result_name = "the result of the estimator",
                                               .arguments = {y, residuals},
                                               .argument_size = call->handles[0]->shape.n,
                                               .result = variances});
}

static void read_errors(lua_State *L, hetlab_simulation *plan) {
    static const char *const kinds[] = {
        [HETLAB_ERRORS_NORMAL] = "normal",         [HETLAB_ERRORS_STUDENT] = "t",
        [HETLAB_ERRORS_ELLIPTICAL] = "elliptical", [HETLAB_ERRORS_MIXTURE] = "mixture",
        [HETLAB_ERRORS_CUSTOM] = "custom",         NULL};
    plan->errors = (hetlab_errors)luaL_checkoption(L, ERRORS, NULL, kinds);
    if (plan->errors == HETLAB_ERRORS_STUDENT || plan->errors == HETLAB_ERRORS_ELLIPTICAL) {
        plan->df = hl_check_number(L, PARAMETER, "df");
    } else if (plan->errors == HETLAB_ERRORS_MIXTURE) {
        const hl_vector *scales = hl_check_vector(L, PARAMETER, "scales");
        plan->components = scales->size;
        plan->scales = scales->data;
        plan->probabilities = hl_check_elements(L, PROBABILITIES, "probabilities", scales->size);
    } else if (plan->errors == HETLAB_ERRORS_CUSTOM) {
        plan->draw = run_draw;
    }
}

/* (the arguments listed above) -> rate, standard error */
static int simulation_run(lua_State *L) {
    lua_settop(L, PROBABILITIES);
    hl_shape shape = hl_check_handle(L, HL_TEST)->shape;
    hetlab_simulation plan = hetlab_simulation_default();
    if (!lua_isnil(L, REPLICATIONS))
        plan.replications = hl_check_count(L, REPLICATIONS, "replications");
    plan.variances = hl_optional_elements(L, VARIANCES, "variances", shape.n);
    plan.delta = hl_check_number(L, DELTA, "delta");
    plan.direction = hl_optional_elements(L, DIRECTION, "direction", shape.q);
    if (lua_isnil(L, ESTIMATOR))
        plan.critical = hl_check_number(L, RULE, "critical");
    else
        plan.alpha = hl_check_number(L, RULE, "alpha");
    if (lua_isfunction(L, ESTIMATOR))
        plan.estimate = run_estimator;
    read_errors(L, &plan);

    hl_monitor monitor;
    hetlab_settings settings = hl_start_work(L, SETTINGS, "Simulation", &monitor);
    bool by_test = !lua_isnil(L, ESTIMATOR) && !plan.estimate;
    if (by_test)
        plan.estimator = hl_check_handle_at(L, ESTIMATOR, HL_TEST)->test;
    hl_call call;
    hetlab_test *test = hl_begin_joint_call(L, by_test ? ESTIMATOR : TEST, &call);
    plan.context = &call;
    double rate = 0, std_error = 0;
    hetlab_error error = {0};
    hetlab_status status = hetlab_test_simulate(test, &plan, &settings, &rate, &std_error, &error);
    hl_monitor_finish(&monitor);
    hl_end_call(&call, status, &error);
    lua_pushnumber(L, rate);
    lua_pushnumber(L, std_error);
    return 2;
}

static const luaL_Reg functions[] = {{"run", simulation_run}, {NULL, NULL}};

int hl_open_simulation(lua_State *L) {
    luaL_newlib(L, functions);
    return 1;
}
