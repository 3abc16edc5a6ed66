#include "bind/callback.h"

#include "bind/array.h"

#include <lauxlib.h>
#include <string.h>

hetlab_test *hl_begin_joint_call(lua_State *L, int index, hl_call *call) {
    luaL_checkstack(L, LUA_MINSTACK, "callback");
    hl_handle *first = hl_check_handle_at(L, 1, HL_TEST);
    hl_handle *second = hl_check_handle_at(L, index, HL_TEST);
    *call = (hl_call){.L = L, .handles = {first, second}};
    first->call = second->call = call;
    return first->test;
}

hetlab_test *hl_begin_call(lua_State *L, hl_call *call) {
    return hl_begin_joint_call(L, 1, call);
}

void hl_end_call(hl_call *call, hetlab_status status, const hetlab_error *error) {
    hl_release_handle(call->handles[0]);
    hl_release_handle(call->handles[1]);
    if (call->failed)
        lua_error(call->L);
    hl_check_status(call->L, status, error);
}

typedef struct request {
    const hl_callback *callback;
    size_t n;
} request;

/* (function, request). Everything that can raise an error happens here. */
static int run_protected(lua_State *L) {
    const request *asked = lua_touserdata(L, 2);
    const hl_callback *callback = asked->callback;
    int count = 0;
    lua_pushvalue(L, 1);
    for (; count < 2 && callback->arguments[count]; count++)
        memcpy(hl_push_vector(L, callback->argument_size)->data, callback->arguments[count],
               callback->argument_size * sizeof(double));
    lua_call(L, count, 1);
    memcpy(callback->result, hl_check_elements(L, lua_gettop(L), callback->result_name, asked->n),
           asked->n * sizeof(double));
    return 0;
}

bool hl_run_callback(hl_call *call, hl_callback callback) {
    lua_State *L = call->L;
    if (call->failed) {
        lua_pop(L, 1);
        return false;
    }
    request asked = {.callback = &callback, .n = call->handles[0]->shape.n};
    lua_pushcfunction(L, run_protected);
    lua_insert(L, -2);
    lua_pushlightuserdata(L, &asked);
    call->failed = lua_pcall(L, 2, 0, 0) != LUA_OK;
    return !call->failed;
}
