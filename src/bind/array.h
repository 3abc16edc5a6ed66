/* Vectors and matrices as arguments and results of bindings.
 *
 * Both are userdata that hold their elements, so Lua frees them and an error leaks nothing. A
 * pointer is valid while its value is on the stack. Errors start with the user's file and line. */
#ifndef HETLAB_BIND_ARRAY_H
#define HETLAB_BIND_ARRAY_H

#include <lua.h>
#include <stdbool.h>
#include <stddef.h>

#define HL_VECTOR "hetlab.vector"
#define HL_MATRIX "hetlab.matrix"

typedef struct hl_vector {
    size_t size;
    double *data; /* behind this header, or in the matrix of which this is a row */
} hl_vector;

typedef struct hl_matrix {
    size_t rows, columns;
    double data[]; /* row-major */
} hl_matrix;

/* Push a new value full of zeros. */
hl_vector *hl_push_vector(lua_State *L, size_t size);
hl_matrix *hl_push_matrix(lua_State *L, size_t rows, size_t columns);

/* Pushes a vector that shares row `row` (from 0) of the matrix at `index` and keeps it alive. */
void hl_push_row(lua_State *L, int index, size_t row);

/* NULL unless the value at `index` is of that type. */
hl_vector *hl_test_vector(lua_State *L, int index);
hl_matrix *hl_test_matrix(lua_State *L, int index);

/* Whether the value is a vector, or a table that starts with a number. */
bool hl_is_flat(lua_State *L, int index);

/* How hl_check_matrix reads a flat list of numbers or a vector. */
typedef enum hl_flat { HL_FLAT_REFUSED, HL_FLAT_IS_ROW, HL_FLAT_IS_COLUMN } hl_flat;

/* Read the argument at `index`, which errors call `name`. A plain table is converted, and the
 * result replaces it in its stack slot. A matrix of one row or column serves as a vector. Tables
 * are read raw, so no Lua code runs. NaN and infinities pass; empty vectors pass. */
const hl_vector *hl_check_vector(lua_State *L, int index, const char *name);
const hl_matrix *hl_check_matrix(lua_State *L, int index, const char *name, hl_flat flat);

/* The elements of a vector argument that must have exactly `size` of them. */
const double *hl_check_elements(lua_State *L, int index, const char *name, size_t size);

/* A number (never a string), and a whole number that is not negative. */
double hl_check_number(lua_State *L, int index, const char *name);
size_t hl_check_count(lua_State *L, int index, const char *name);

#endif
