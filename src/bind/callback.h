/* Calls into the core during which it may run the user's Lua functions.
 *
 *     hl_call call;
 *     hetlab_test *test = hl_begin_call(L, &call);
 *     hetlab_status status = hetlab_test_size(test, ...);
 *     hl_end_call(&call, status, &error);
 *
 * Nothing between the two may raise an error. A callback's error waits until the core has returned
 * and freed its memory. */
#ifndef HETLAB_BIND_CALLBACK_H
#define HETLAB_BIND_CALLBACK_H

#include "bind/handle.h"

typedef struct hl_call {
    lua_State *L;
    hl_handle *handles[2]; /* the test, and a second one that the core reads or the same again */
    bool failed;           /* then the callback's error is on top of the stack */
} hl_call;

/* Argument 1 must be a test. Until the call ends, any other use of it is an error. */
hetlab_test *hl_begin_call(lua_State *L, hl_call *call);

/* The same for two tests: argument 1, which is returned, and the one at `index`. */
hetlab_test *hl_begin_joint_call(lua_State *L, int index, hl_call *call);

/* Raises a callback's error as it was raised, or else the core's unless the status is HETLAB_OK. */
void hl_end_call(hl_call *call, hetlab_status status, const hetlab_error *error);

/* One run of a Lua function from vectors to a vector with an element for each row. */
typedef struct hl_callback {
    const char *result_name; /* for errors */
    const double *arguments[2];
    size_t argument_size; /* of each argument that is not NULL */
    double *result;
} hl_callback;

/* Pops the function on top of the stack and runs it. False if it fails. Never raises an error. */
bool hl_run_callback(hl_call *call, hl_callback callback);

#endif
