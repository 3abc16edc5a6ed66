/* Line editing for the interactive prompt. */
#ifndef HETLAB_HOST_PROMPT_H
#define HETLAB_HOST_PROMPT_H

#include <lua.h>

/* read_line(prompt, complete, history) returns a line, false after Ctrl-C, or nil at the end of the
 * input. Tab calls complete(text before the cursor), which returns the text to insert and a listing
 * to show, or nil. history is the path of the file that keeps the lines. Both are optional. */
int hl_read_line(lua_State *L);

#endif
