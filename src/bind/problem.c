#include "bind/array.h"
#include "bind/errors.h"
#include "bind/handle.h"
#include "bind/monitor.h"

#include <lauxlib.h>
#include <string.h>

/* (design, R, r?) -> handle, copies of R and r */
static int problem_create(lua_State *L) {
    lua_settop(L, 3);
    hl_shape shape = hl_check_handle(L, HL_DESIGN)->shape;
    const hl_matrix *R = hl_check_matrix(L, 2, "R", HL_FLAT_IS_ROW);
    if (R->columns != shape.k)
        hl_fail(L, "R must have a column for each of the %I columns of X, but has %I",
                (lua_Integer)shape.k, (lua_Integer)R->columns);
    shape.q = R->rows;
    double common = lua_type(L, 3) == LUA_TNUMBER ? lua_tonumber(L, 3) : 0;
    const double *given =
        lua_type(L, 3) == LUA_TNUMBER ? NULL : hl_optional_elements(L, 3, "r", shape.q);

    hl_handle *handle = hl_push_handle(L, HL_PROBLEM, shape);
    memcpy(hl_push_matrix(L, shape.q, shape.k)->data, R->data, shape.q * shape.k * sizeof(double));
    hl_vector *r = hl_push_vector(L, shape.q);
    for (size_t i = 0; i < shape.q; i++)
        r->data[i] = given ? given[i] : common;
    hetlab_error error = {0};
    hetlab_status status = hetlab_problem_create(hl_check_handle(L, HL_DESIGN)->design, shape.q,
                                                 R->data, r->data, &handle->problem, &error);
    hl_check_status(L, status, &error);
    return 3;
}

/* (problem, alpha, deltas) -> vector */
static int problem_oracle_power(lua_State *L) {
    double alpha = hl_check_number(L, 2, "alpha");
    const hl_vector *delta = hl_check_vector(L, 3, "delta");
    hl_vector *power = hl_push_vector(L, delta->size);
    for (size_t i = 0; i < delta->size; i++) {
        hl_check_interrupt(L);
        hetlab_error error = {0};
        hetlab_status status =
            hetlab_problem_oracle_power(hl_check_handle(L, HL_PROBLEM)->problem, alpha,
                                        delta->data[i], &power->data[i], &error);
        hl_check_status(L, status, &error);
    }
    return 1;
}

/* (problem, variances, direction?) -> vector */
static int problem_unit_effect(lua_State *L) {
    hl_shape shape = hl_check_handle(L, HL_PROBLEM)->shape;
    const double *variances = hl_check_elements(L, 2, "variances", shape.n);
    const double *direction = hl_optional_elements(L, 3, "direction", shape.q);
    hl_vector *effect = hl_push_vector(L, shape.q);
    hetlab_error error = {0};
    hetlab_status status = hetlab_problem_unit_effect(hl_check_handle(L, HL_PROBLEM)->problem,
                                                      variances, direction, effect->data, &error);
    hl_check_status(L, status, &error);
    return 1;
}

static const luaL_Reg functions[] = {{"create", problem_create},
                                     {"oracle_power", problem_oracle_power},
                                     {"unit_effect", problem_unit_effect},
                                     {NULL, NULL}};

int hl_open_problem(lua_State *L) {
    luaL_newlib(L, functions);
    return 1;
}
