/* hetlab.native.canvas: the drawing surface under hetlab.plot. Tables are read raw, so that no
 * metamethod can close the canvas in the middle of a call. */
#include "plot/canvas.h"

#include <lauxlib.h>
#include <lua.h>

#define CANVAS_TYPE "hetlab.canvas"
#define MAX_COORDINATE 1e5 /* well inside cairo's fixed-point range */
#define MAX_PAGE 14400.0   /* PDF's largest page */
#define MAX_TEXT_BYTES 4096
#define MAX_DASHES 8

int hl_open_canvas(lua_State *L);

static hl_canvas *check_canvas(lua_State *L) {
    hl_canvas **handle = luaL_checkudata(L, 1, CANVAS_TYPE);
    luaL_argcheck(L, *handle != NULL, 1, "the canvas is closed");
    return *handle;
}

static double check_range(lua_State *L, int arg, double low, double high) {
    const double value = luaL_checknumber(L, arg);
    luaL_argcheck(L, value >= low && value <= high, arg, "number out of range");
    return value;
}

static double check_coordinate(lua_State *L, int arg) {
    return check_range(L, arg, -MAX_COORDINATE, MAX_COORDINATE);
}

static double check_element(lua_State *L, int arg, lua_Integer index, double low, double high) {
    const bool is_number = lua_rawgeti(L, arg, index) == LUA_TNUMBER;
    const double value = lua_tonumber(L, -1);
    lua_pop(L, 1);
    luaL_argcheck(L, is_number && value >= low && value <= high, arg,
                  "an element is not a number in range");
    return value;
}

/* Ends a method: raises the canvas's error, or returns the canvas so that calls chain. */
static int chain(lua_State *L, const hl_canvas *canvas) {
    const char *error = hl_canvas_error(canvas);
    if (error) {
        return luaL_error(L, "cannot draw: %s", error);
    }
    lua_settop(L, 1);
    return 1;
}

static int canvas_new(lua_State *L) {
    static const char *const formats[] = {"pdf", "svg", "png", NULL};
    const hl_canvas_format format = (hl_canvas_format)luaL_checkoption(L, 1, NULL, formats);
    const double dpi = check_range(L, 2, 1, 1e4);
    hl_canvas **handle = lua_newuserdatauv(L, sizeof(hl_canvas *), 0);
    *handle = NULL;
    luaL_setmetatable(L, CANVAS_TYPE);
    *handle = hl_canvas_new(format, dpi);
    return *handle ? 1 : luaL_error(L, "not enough memory for a canvas");
}

static int canvas_free(lua_State *L) {
    hl_canvas **handle = luaL_checkudata(L, 1, CANVAS_TYPE);
    hl_canvas_free(*handle);
    *handle = NULL;
    return 0;
}

static int canvas_page(lua_State *L) {
    hl_canvas *canvas = check_canvas(L);
    hl_canvas_page(canvas, check_range(L, 2, 1, MAX_PAGE), check_range(L, 3, 1, MAX_PAGE));
    return chain(L, canvas);
}

static int canvas_finish(lua_State *L) {
    hl_canvas *canvas = check_canvas(L);
    size_t size = 0;
    const unsigned char *bytes = hl_canvas_finish(canvas, &size);
    if (!bytes) {
        return chain(L, canvas);
    }
    lua_pushlstring(L, (const char *)bytes, size);
    return 1;
}

/* color({red, green, blue}, alpha = 1) */
static int canvas_color(lua_State *L) {
    hl_canvas *canvas = check_canvas(L);
    luaL_checktype(L, 2, LUA_TTABLE);
    const double alpha = lua_isnoneornil(L, 3) ? 1 : check_range(L, 3, 0, 1);
    hl_canvas_color(canvas, check_element(L, 2, 1, 0, 1), check_element(L, 2, 2, 0, 1),
                    check_element(L, 2, 3, 0, 1), alpha);
    return chain(L, canvas);
}

/* pen(width, dashes = {}, round = false) */
static int canvas_pen(lua_State *L) {
    hl_canvas *canvas = check_canvas(L);
    double dashes[MAX_DASHES] = {0};
    int count = 0;
    if (!lua_isnoneornil(L, 3)) {
        luaL_checktype(L, 3, LUA_TTABLE);
        luaL_argcheck(L, lua_rawlen(L, 3) <= MAX_DASHES, 3, "too many dashes");
        count = (int)lua_rawlen(L, 3);
    }
    for (int i = 0; i < count; i++) {
        dashes[i] = check_element(L, 3, i + 1, 0.01, MAX_PAGE);
    }
    hl_canvas_pen(canvas, check_range(L, 2, 0, MAX_PAGE), dashes, count, lua_toboolean(L, 4));
    return chain(L, canvas);
}

/* path(xs, ys, closed = false) */
static int canvas_path(lua_State *L) {
    hl_canvas *canvas = check_canvas(L);
    luaL_checktype(L, 2, LUA_TTABLE);
    luaL_checktype(L, 3, LUA_TTABLE);
    const lua_Integer count = (lua_Integer)lua_rawlen(L, 2);
    for (lua_Integer i = 1; i <= count; i++) {
        const double x = check_element(L, 2, i, -MAX_COORDINATE, MAX_COORDINATE);
        const double y = check_element(L, 3, i, -MAX_COORDINATE, MAX_COORDINATE);
        (i == 1 ? hl_canvas_move : hl_canvas_line)(canvas, x, y);
    }
    if (lua_toboolean(L, 4)) {
        hl_canvas_close(canvas);
    }
    return chain(L, canvas);
}

static int canvas_circle(lua_State *L) {
    hl_canvas *canvas = check_canvas(L);
    hl_canvas_circle(canvas, check_coordinate(L, 2), check_coordinate(L, 3),
                     check_range(L, 4, 0, MAX_PAGE));
    return chain(L, canvas);
}

static int apply(lua_State *L, void (*operation)(hl_canvas *)) {
    hl_canvas *canvas = check_canvas(L);
    operation(canvas);
    return chain(L, canvas);
}

static int canvas_stroke(lua_State *L) {
    return apply(L, hl_canvas_stroke);
}

static int canvas_fill(lua_State *L) {
    return apply(L, hl_canvas_fill);
}

static int canvas_clip(lua_State *L) {
    return apply(L, hl_canvas_clip);
}

static int canvas_unclip(lua_State *L) {
    return apply(L, hl_canvas_unclip);
}

/* Arguments 2 to 5: text, family, size, italic. */
static const char *check_text(lua_State *L, hl_font *font, size_t *length) {
    luaL_checktype(L, 2, LUA_TSTRING);
    luaL_checktype(L, 3, LUA_TSTRING);
    const char *text = lua_tolstring(L, 2, length);
    luaL_argcheck(L, *length <= MAX_TEXT_BYTES, 2, "text too long");
    *font = (hl_font){.family = lua_tostring(L, 3),
                      .size = check_range(L, 4, 0.1, 200),
                      .italic = lua_toboolean(L, 5)};
    return text;
}

/* measure(text, family, size, italic) --> width, ink above, ink below, ink right */
static int canvas_measure(lua_State *L) {
    hl_canvas *canvas = check_canvas(L);
    hl_font font;
    size_t length = 0;
    const char *text = check_text(L, &font, &length);
    const hl_text_extent extent = hl_canvas_measure(canvas, &font, text, length);
    lua_pushnumber(L, extent.width);
    lua_pushnumber(L, extent.ink_above);
    lua_pushnumber(L, extent.ink_below);
    lua_pushnumber(L, extent.ink_right);
    return 4;
}

/* text(text, family, size, italic, x, y, angle) */
static int canvas_text(lua_State *L) {
    hl_canvas *canvas = check_canvas(L);
    hl_font font;
    size_t length = 0;
    const char *text = check_text(L, &font, &length);
    hl_canvas_text(canvas, &font, text, length, check_coordinate(L, 6), check_coordinate(L, 7),
                   check_range(L, 8, -7, 7));
    return chain(L, canvas);
}

int hl_open_canvas(lua_State *L) {
    static const luaL_Reg methods[] = {
        {"page", canvas_page},
        {"finish", canvas_finish},
        {"color", canvas_color},
        {"pen", canvas_pen},
        {"path", canvas_path},
        {"circle", canvas_circle},
        {"stroke", canvas_stroke},
        {"fill", canvas_fill},
        {"clip", canvas_clip},
        {"unclip", canvas_unclip},
        {"text", canvas_text},
        {"measure", canvas_measure},
        {NULL, NULL},
    };
    static const luaL_Reg metamethods[] = {
        {"__gc", canvas_free}, {"__close", canvas_free}, {NULL, NULL}};
    static const luaL_Reg functions[] = {{"new", canvas_new}, {NULL, NULL}};
    luaL_newmetatable(L, CANVAS_TYPE);
    luaL_setfuncs(L, metamethods, 0);
    luaL_newlib(L, methods);
    lua_setfield(L, -2, "__index");
    luaL_newlib(L, functions);
    return 1;
}
