#include "bind/array.h"

#include "bind/errors.h"

#include <lauxlib.h>
#include <stdint.h>
#include <string.h>
#include <unistd.h>

/* Small arrays skip the system calls that ask for the size of the machine's memory. */
enum { SMALL_ARRAY = 1 << 24 };

/* The kernel may grant more memory than exists and kill the process when it is filled. */
static void check_fits(lua_State *L, double elements) {
    if (elements <= SMALL_ARRAY)
        return;
    long pages = sysconf(_SC_PHYS_PAGES);
    double memory = pages > 0 ? (double)pages * (double)sysconf(_SC_PAGESIZE) : (double)PTRDIFF_MAX;
    if (elements * sizeof(double) >= memory)
        hl_fail(L, "not enough memory for %f numbers", elements);
}

static void *push_zeroed(lua_State *L, size_t header, size_t elements, const char *type) {
    size_t bytes = header + elements * sizeof(double);
    void *block = memset(lua_newuserdatauv(L, bytes, 0), 0, bytes);
    luaL_setmetatable(L, type);
    return block;
}

hl_vector *hl_push_vector(lua_State *L, size_t size) {
    check_fits(L, (double)size);
    hl_vector *vector = push_zeroed(L, sizeof(hl_vector), size, HL_VECTOR);
    *vector = (hl_vector){.size = size, .data = (double *)(vector + 1)};
    return vector;
}

hl_matrix *hl_push_matrix(lua_State *L, size_t rows, size_t columns) {
    check_fits(L, (double)(rows ? rows : 1) * (double)(columns ? columns : 1));
    hl_matrix *matrix = push_zeroed(L, sizeof(hl_matrix), rows * columns, HL_MATRIX);
    matrix->rows = rows;
    matrix->columns = columns;
    return matrix;
}

void hl_push_row(lua_State *L, int index, size_t row) {
    index = lua_absindex(L, index);
    hl_matrix *matrix = luaL_checkudata(L, index, HL_MATRIX);
    hl_vector *vector = lua_newuserdatauv(L, sizeof *vector, 1);
    *vector = (hl_vector){.size = matrix->columns, .data = matrix->data + row * matrix->columns};
    luaL_setmetatable(L, HL_VECTOR);
    lua_pushvalue(L, index);
    lua_setiuservalue(L, -2, 1);
}

hl_vector *hl_test_vector(lua_State *L, int index) {
    return luaL_testudata(L, index, HL_VECTOR);
}

hl_matrix *hl_test_matrix(lua_State *L, int index) {
    return luaL_testudata(L, index, HL_MATRIX);
}

static const char *describe(lua_State *L, int index) {
    if (lua_isnoneornil(L, index))
        return "nil";
    if (hl_test_vector(L, index))
        return "a vector";
    if (hl_test_matrix(L, index))
        return "a matrix";
    return lua_pushfstring(L, "a %s", luaL_typename(L, index));
}

/* The length of a list. With a nil inside, Lua's own length may stop there and drop the rest. */
static size_t list_length(lua_State *L, int index, const char *name) {
    lua_Integer last = 0, count = 0;
    bool named = false;
    for (lua_pushnil(L); lua_next(L, index); lua_pop(L, 1)) {
        if (!lua_isinteger(L, -2)) {
            named = true;
            continue;
        }
        lua_Integer key = lua_tointeger(L, -2);
        if (key < 1)
            hl_fail(L, "%s has an element at index %I, but lists start at 1", name, key);
        last = key > last ? key : last;
        count++;
    }
    if (named && count == 0)
        hl_fail(L, "%s must be a list, but it has only named fields", name);
    for (lua_Integer i = 1; count < last; i++) {
        if (lua_rawgeti(L, index, i) == LUA_TNIL)
            hl_fail(L, "%s[%I] is missing (nil)", name, i);
        lua_pop(L, 1);
    }
    return (size_t)count;
}

static void read_numbers(lua_State *L, int index, const char *name, size_t size, double *numbers) {
    for (lua_Integer i = 1; i <= (lua_Integer)size; i++) {
        if (lua_rawgeti(L, index, i) != LUA_TNUMBER)
            hl_fail(L, "%s[%I] must be a number, not %s", name, i, describe(L, -1));
        numbers[i - 1] = lua_tonumber(L, -1);
        lua_pop(L, 1);
    }
}

const hl_vector *hl_check_vector(lua_State *L, int index, const char *name) {
    index = lua_absindex(L, index);
    hl_vector *vector = hl_test_vector(L, index);
    if (vector)
        return vector;
    luaL_checkstack(L, 8, name);
    const hl_matrix *matrix = hl_test_matrix(L, index);
    if (matrix) {
        if (matrix->rows != 1 && matrix->columns != 1)
            hl_fail(L, "%s must be a vector, not a %I x %I matrix", name, (lua_Integer)matrix->rows,
                    (lua_Integer)matrix->columns);
        vector = hl_push_vector(L, matrix->rows * matrix->columns);
        memcpy(vector->data, matrix->data, vector->size * sizeof(double));
    } else if (lua_istable(L, index)) {
        vector = hl_push_vector(L, list_length(L, index, name));
        read_numbers(L, index, name, vector->size, vector->data);
    } else {
        hl_fail(L, "%s must be a vector or a list of numbers, not %s", name, describe(L, index));
    }
    lua_replace(L, index);
    return vector;
}

const double *hl_check_elements(lua_State *L, int index, const char *name, size_t size) {
    const hl_vector *vector = hl_check_vector(L, index, name);
    if (vector->size != size)
        hl_fail(L, "%s must have %I element%s, not %I", name, (lua_Integer)size,
                size == 1 ? "" : "s", (lua_Integer)vector->size);
    return vector->data;
}

bool hl_is_flat(lua_State *L, int index) {
    if (!lua_istable(L, index))
        return hl_test_vector(L, index) != NULL;
    bool flat = lua_rawgeti(L, index, 1) == LUA_TNUMBER;
    lua_pop(L, 1);
    return flat;
}

static hl_matrix *push_from_rows(lua_State *L, int index, const char *name) {
    size_t rows = list_length(L, index, name);
    if (rows == 0)
        hl_fail(L, "%s is empty: it has no rows", name);
    hl_matrix *matrix = NULL;
    int slot = lua_gettop(L) + 1;
    lua_pushnil(L);
    for (size_t i = 0; i < rows; i++) {
        const char *row_name = lua_pushfstring(L, "%s[%I]", name, (lua_Integer)i + 1);
        lua_rawgeti(L, index, (lua_Integer)i + 1);
        const hl_vector *row = hl_check_vector(L, -1, row_name);
        if (!matrix) {
            matrix = hl_push_matrix(L, rows, row->size);
            lua_replace(L, slot);
        }
        if (row->size != matrix->columns)
            hl_fail(L, "%s has ragged rows: row %I has length %I, but row 1 has length %I", name,
                    (lua_Integer)i + 1, (lua_Integer)row->size, (lua_Integer)matrix->columns);
        memcpy(matrix->data + i * row->size, row->data, row->size * sizeof(double));
        lua_pop(L, 2);
    }
    return matrix;
}

const hl_matrix *hl_check_matrix(lua_State *L, int index, const char *name, hl_flat flat) {
    index = lua_absindex(L, index);
    hl_matrix *matrix = hl_test_matrix(L, index);
    if (matrix)
        return matrix;
    luaL_checkstack(L, 8, name);
    if (hl_is_flat(L, index)) {
        if (flat == HL_FLAT_REFUSED)
            hl_fail(L, "%s must be a matrix or a list of rows, not a flat list of numbers", name);
        const hl_vector *vector = hl_check_vector(L, index, name);
        matrix = flat == HL_FLAT_IS_ROW ? hl_push_matrix(L, 1, vector->size)
                                        : hl_push_matrix(L, vector->size, 1);
        memcpy(matrix->data, vector->data, vector->size * sizeof(double));
    } else if (lua_istable(L, index)) {
        matrix = push_from_rows(L, index, name);
    } else {
        hl_fail(L, "%s must be a matrix or a list of rows, not %s", name, describe(L, index));
    }
    lua_replace(L, index);
    return matrix;
}

double hl_check_number(lua_State *L, int index, const char *name) {
    if (lua_type(L, index) != LUA_TNUMBER)
        hl_fail(L, "%s must be a number, not %s", name, describe(L, index));
    return lua_tonumber(L, index);
}

size_t hl_check_count(lua_State *L, int index, const char *name) {
    hl_check_number(L, index, name);
    int whole = 0;
    lua_Integer count = lua_tointegerx(L, index, &whole);
    if (!whole || count < 0)
        hl_fail(L, "%s must be a whole number that is not negative, not %s", name,
                luaL_tolstring(L, index, NULL));
    return (size_t)count;
}
