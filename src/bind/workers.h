/* Forked worker processes, which run the cells of sweeps. */
#ifndef HETLAB_BIND_WORKERS_H
#define HETLAB_BIND_WORKERS_H

#include <lua.h>
#include <stdbool.h>

/* A worker draws no progress and uses one thread, since its siblings have the other cores. */
bool hl_is_worker(lua_State *L);

#endif
