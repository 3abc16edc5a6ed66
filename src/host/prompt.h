/* Line editing for the interactive prompt. */
#ifndef HETLAB_HOST_PROMPT_H
#define HETLAB_HOST_PROMPT_H

#include <lua.h>

/* read_line(prompt) returns a line, false after Ctrl-C, or nil at the end of the input. */
int hl_read_line(lua_State *L);

#endif
