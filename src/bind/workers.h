/* Forked worker processes, which run the cells of sweeps. */
#ifndef HETLAB_BIND_WORKERS_H
#define HETLAB_BIND_WORKERS_H

#include <lua.h>
#include <stdbool.h>

/* A worker draws no progress and must enter no parallel region: it inherits libgomp's record of
 * the parent's threads but not the threads, and would wait for them for ever. */
bool hl_is_worker(lua_State *L);

#endif
