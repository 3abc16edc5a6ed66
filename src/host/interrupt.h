/* Ctrl-C. */
#ifndef HETLAB_HOST_INTERRUPT_H
#define HETLAB_HOST_INTERRUPT_H

#include <lua.h>
#include <stdbool.h>

/* From here on Ctrl-C raises an error in L, again and again, so that no pcall can swallow it. Code
 * that cannot notice (a coroutine, a long LAPACK call) is ended with the process: shortly after,
 * or, if `patient`, only at a second Ctrl-C. */
void hl_interrupt_arm(lua_State *L, bool patient);

/* Gives Ctrl-C back its usual meaning. Returns whether it was pressed since hl_interrupt_arm. */
bool hl_interrupt_disarm(void);

/* Ends the process by SIGINT, so that a shell loop around it stops too. */
_Noreturn void hl_interrupt_exit(void);

#endif
