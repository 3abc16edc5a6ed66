/* The options of a computation: those that hetlab.settings lists. */
#ifndef HETLAB_BIND_SETTINGS_H
#define HETLAB_BIND_SETTINGS_H

#include "bind/monitor.h"

/* Reads the table at `index` over hetlab.defaults and starts `monitor`, which must outlive the
 * settings. The caller ends the call with hl_monitor_finish. */
hetlab_settings hl_start_work(lua_State *L, int index, const char *label, hl_monitor *monitor);

#endif
