/* NLopt's Nelder-Mead on a Lua function. */
#include "bind/array.h"
#include "bind/errors.h"
#include "bind/monitor.h"

#include <lauxlib.h>
#include <limits.h>
#include <math.h>
#include <nlopt.h>
#include <stdio.h>
#include <string.h>

enum { OBJECTIVE = 1, START, LOWER, UPPER, STEP, TOLERANCE, EVALUATIONS };

/* Nelder-Mead keeps dimension^2 numbers, and is hopeless long before that is a problem. */
enum { MOST_DIMENSIONS = 5000 };

typedef struct climb {
    lua_State *L;
    nlopt_opt optimiser;
    size_t dimension;
    const double *point;
    double value;
    lua_Integer evaluations;
    bool failed; /* then the error is on top of the stack */
} climb;

/* (objective, climb) */
static int evaluate_protected(lua_State *L) {
    climb *run = lua_touserdata(L, 2);
    hl_check_interrupt(L);
    lua_pushvalue(L, 1);
    memcpy(hl_push_vector(L, run->dimension)->data, run->point, run->dimension * sizeof(double));
    lua_call(L, 1, 1);
    run->value = hl_check_number(L, -1, "maximise: the result of the function");
    if (isnan(run->value) || run->value == INFINITY)
        hl_fail(L, "maximise: the function gave %s; only -math.huge may mark a point as bad",
                isnan(run->value) ? "NaN" : "infinity");
    return 0;
}

static double evaluate(unsigned dimension, const double *point, double *gradient, void *context) {
    (void)dimension, (void)gradient;
    climb *run = context;
    if (run->failed)
        return 0;
    run->point = point;
    run->evaluations++;
    lua_pushcfunction(run->L, evaluate_protected);
    lua_pushvalue(run->L, OBJECTIVE);
    lua_pushlightuserdata(run->L, run);
    run->failed = lua_pcall(run->L, 2, 0, 0) != LUA_OK;
    if (run->failed)
        (void)nlopt_force_stop(run->optimiser);
    return run->failed ? 0 : run->value;
}

/* (the arguments listed above) -> point, value, evaluations, whether it converged */
static int maximise_nelder_mead(lua_State *L) {
    const hl_vector *start = hl_check_vector(L, START, "start");
    size_t size = start->size;
    if (size < 1 || size > MOST_DIMENSIONS)
        hl_fail(L, "maximise: start must have from 1 to %d elements", MOST_DIMENSIONS);
    const double *lower = hl_check_elements(L, LOWER, "lower", size);
    const double *upper = hl_check_elements(L, UPPER, "upper", size);
    const double *step = hl_check_elements(L, STEP, "step", size);
    double tolerance = hl_check_number(L, TOLERANCE, "tolerance"), value = 0;
    size_t most = hl_check_count(L, EVALUATIONS, "evaluations");
    if (!(tolerance >= 0) || most < 1 || most > INT_MAX)
        hl_fail(L, "maximise: tolerance must be at least 0, and evaluations from 1 to %d", INT_MAX);
    double *point = hl_push_vector(L, size)->data;
    for (size_t j = 0; j < size; j++) {
        point[j] = start->data[j];
        if (!(isfinite(point[j]) && lower[j] <= point[j] && point[j] <= upper[j]))
            hl_fail(L, "maximise: start[%d] must be finite and within its bounds", (int)j + 1);
        if (!(isfinite(step[j]) && step[j] > 0))
            hl_fail(L, "maximise: step[%d] must be positive and finite", (int)j + 1);
    }

    climb run = {
        .L = L, .optimiser = nlopt_create(NLOPT_LN_NELDERMEAD, (unsigned)size), .dimension = size};
    bool ready = run.optimiser && nlopt_set_max_objective(run.optimiser, evaluate, &run) > 0 &&
                 nlopt_set_lower_bounds(run.optimiser, lower) > 0 &&
                 nlopt_set_upper_bounds(run.optimiser, upper) > 0 &&
                 nlopt_set_initial_step(run.optimiser, step) > 0 &&
                 nlopt_set_ftol_rel(run.optimiser, tolerance) > 0 &&
                 nlopt_set_maxeval(run.optimiser, (int)most) > 0;
    nlopt_result outcome =
        ready ? nlopt_optimize(run.optimiser, point, &value) : NLOPT_OUT_OF_MEMORY;
    const char *detail = run.optimiser ? nlopt_get_errmsg(run.optimiser) : NULL;
    char cause[160];
    snprintf(cause, sizeof cause, "%s", detail ? detail : "NLopt failed or ran out of memory");
    nlopt_destroy(run.optimiser);
    if (run.failed)
        return lua_error(L);
    if (outcome < 0 && outcome != NLOPT_ROUNDOFF_LIMITED)
        hl_fail(L, "maximise: %s", cause);
    lua_pushnumber(L, value);
    lua_pushinteger(L, run.evaluations);
    lua_pushboolean(L, outcome != NLOPT_MAXEVAL_REACHED && isfinite(value));
    return 4;
}

static const luaL_Reg functions[] = {{"nelder_mead", maximise_nelder_mead}, {NULL, NULL}};

int hl_open_maximise(lua_State *L) {
    luaL_newlib(L, functions);
    return 1;
}
