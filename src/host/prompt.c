#include "host/prompt.h"

#include <errno.h>
#include <histedit.h>
#include <lauxlib.h>
#include <locale.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>

#define EDITOR "hetlab.editor"

enum { HISTORY_LINES = 1000 };

typedef struct editor {
    EditLine *line;
    History *history;
    char prompt[32];
} editor;

static char *current_prompt(EditLine *line) {
    editor *self = NULL;
    el_get(line, EL_CLIENTDATA, &self);
    return self->prompt;
}

static int close_editor(lua_State *L) {
    editor *self = lua_touserdata(L, 1);
    if (self->line)
        el_end(self->line);
    if (self->history)
        history_end(self->history);
    return 0;
}

/* Made on first use and kept in the registry. */
static editor *open_editor(lua_State *L) {
    if (lua_getfield(L, LUA_REGISTRYINDEX, EDITOR) == LUA_TUSERDATA)
        return lua_touserdata(L, -1);
    editor *self = lua_newuserdatauv(L, sizeof *self, 0);
    *self = (editor){0};
    lua_newtable(L);
    lua_pushcfunction(L, close_editor);
    lua_setfield(L, -2, "__gc");
    lua_setmetatable(L, -2);

    self->line = el_init("hetlab", stdin, stdout, stderr);
    self->history = history_init();
    if (!self->line || !self->history) {
        luaL_error(L, "cannot start the line editor");
        return self;
    }
    HistEvent event;
    history(self->history, &event, H_SETSIZE, HISTORY_LINES);
    history(self->history, &event, H_SETUNIQUE, 1);
    el_set(self->line, EL_CLIENTDATA, self);
    el_set(self->line, EL_PROMPT, current_prompt);
    el_set(self->line, EL_EDITOR, "emacs");
    el_set(self->line, EL_HIST, history, self->history);
    el_source(self->line, NULL);
    lua_pushvalue(L, -1);
    lua_setfield(L, LUA_REGISTRYINDEX, EDITOR);
    return self;
}

/* Catching the signal is enough to make the editor's read return. */
static void abandon_line(int number) {
    (void)number;
}

int hl_read_line(lua_State *L) {
    const char *prompt = luaL_checkstring(L, 1);
    /* The editor drops what is not ASCII in the C locale, which everything else relies on. */
    if (!setlocale(LC_CTYPE, "C.UTF-8"))
        setlocale(LC_CTYPE, "");
    editor *self = open_editor(L);
    snprintf(self->prompt, sizeof self->prompt, "%s", prompt);

    struct sigaction action = {.sa_handler = abandon_line}, previous;
    sigemptyset(&action.sa_mask);
    sigaction(SIGINT, &action, &previous);
    fflush(stdout);
    el_resize(self->line);
    int count = 0;
    const char *text = el_gets(self->line, &count);
    int failure = count < 0 ? errno : 0;
    sigaction(SIGINT, &previous, NULL);
    setlocale(LC_CTYPE, "C");

    if (!text) {
        putchar('\n');
        if (failure != EINTR)
            return 0;
        lua_pushboolean(L, 0);
        return 1;
    }
    size_t length = strlen(text);
    text = lua_pushlstring(L, text, length - (length > 0 && text[length - 1] == '\n'));
    HistEvent event;
    if (text[0])
        history(self->history, &event, H_ENTER, text);
    return 1;
}
