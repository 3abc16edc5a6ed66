/* The searches over variances. Each takes (test, settings, progress label, its own argument). */
#include "bind/array.h"
#include "bind/callback.h"
#include "bind/settings.h"

#include <lauxlib.h>
#include <math.h>
#include <string.h>

typedef enum question { SIZE, CRITICAL_VALUE, P_VALUE } question;

static void set_number(lua_State *L, const char *name, double value) {
    lua_pushnumber(L, value);
    lua_setfield(L, -2, name);
}

static void set_count(lua_State *L, const char *name, size_t value) {
    lua_pushinteger(L, (lua_Integer)value);
    lua_setfield(L, -2, name);
}

/* Replaces the variances on top of the stack with the whole result. */
static void wrap_result(lua_State *L, const hetlab_result *result) {
    lua_newtable(L);
    lua_insert(L, -2);
    lua_setfield(L, -2, "variances");
    set_number(L, "value", result->value);
    set_number(L, "log_value", result->log_value);
    set_number(L, "std_error", result->std_error);
    set_number(L, "size_std_error", result->size_std_error);
    if (!isnan(result->runner_up))
        set_number(L, "runner_up", result->runner_up);
    set_count(L, "starts", result->starts);
    set_count(L, "hits", result->hits);
    set_count(L, "evaluations", result->evaluations);
    lua_pushstring(L, hetlab_verdict_name(result->verdict));
    lua_setfield(L, -2, "verdict");
}

static void add_parameters(lua_State *L) {
    hl_vector *parameters = hl_push_vector(L, hl_check_handle(L, HL_TEST)->parameter_count);
    const double *worst = hetlab_test_parameters(hl_check_handle(L, HL_TEST)->test);
    if (worst) {
        memcpy(parameters->data, worst, parameters->size * sizeof *worst);
        lua_setfield(L, -2, "parameters");
    } else {
        lua_pop(L, 1);
    }
}

static int search(lua_State *L, question asked) {
    size_t n = hl_check_handle(L, HL_TEST)->shape.n;
    const char *label = luaL_checkstring(L, 3);
    const double *y = asked == P_VALUE ? hl_check_elements(L, 4, "y", n) : NULL;
    double number = y ? 0 : hl_check_number(L, 4, asked == SIZE ? "critical" : "alpha");
    double *variances = hl_push_vector(L, n)->data;
    hl_monitor monitor;
    hetlab_settings settings = hl_start_work(L, 2, label, &monitor);
    hl_call call;
    hetlab_test *test = hl_begin_call(L, &call);
    hetlab_result result = {0};
    hetlab_error error = {0};
    hetlab_status status;
    if (asked == SIZE)
        status = hetlab_test_size(test, number, &settings, &result, variances, &error);
    else if (asked == CRITICAL_VALUE)
        status = hetlab_test_critical_value(test, number, &settings, &result, variances, &error);
    else
        status = hetlab_test_p_value(test, y, &settings, &result, variances, &error);
    hl_monitor_finish(&monitor);
    hl_end_call(&call, status, &error);
    wrap_result(L, &result);
    add_parameters(L);
    return 1;
}

static int search_size(lua_State *L) {
    return search(L, SIZE);
}

static int search_critical_value(lua_State *L) {
    return search(L, CRITICAL_VALUE);
}

static int search_p_value(lua_State *L) {
    return search(L, P_VALUE);
}

static const luaL_Reg functions[] = {{"size", search_size},
                                     {"critical_value", search_critical_value},
                                     {"p_value", search_p_value},
                                     {NULL, NULL}};

int hl_open_search(lua_State *L) {
    luaL_newlib(L, functions);
    return 1;
}
