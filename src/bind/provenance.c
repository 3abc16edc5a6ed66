/* What a sweep needs to tell where stored results came from. */
#include <cblas.h>
#include <dirent.h>
#include <glib.h>
#include <lapacke.h>
#include <lauxlib.h>
#include <nlopt.h>

#define MATHLIB_STANDALONE
#include <Rmath.h>

#define LISTING "hetlab.listing"

enum { SHA256_DIGITS = 64 };

/* sha256(bytes) -> lower-case hexadecimal */
static int sha256(lua_State *L) {
    size_t size = 0;
    const char *bytes = luaL_checklstring(L, 1, &size);
    char digits[SHA256_DIGITS + 1];
    gchar *digest = g_compute_checksum_for_data(G_CHECKSUM_SHA256, (const guchar *)bytes, size);
    g_strlcpy(digits, digest, sizeof digits);
    g_free(digest);
    lua_pushstring(L, digits);
    return 1;
}

/* The libraries that can move a result's last digits, by name. */
static int libraries(lua_State *L) {
    lua_newtable(L);
    lua_pushliteral(L, LUA_VERSION_MAJOR "." LUA_VERSION_MINOR "." LUA_VERSION_RELEASE);
    lua_setfield(L, -2, "lua");
    lua_pushstring(L, openblas_get_config());
    lua_setfield(L, -2, "blas");
    lapack_int lapack[3];
    LAPACKE_ilaver(&lapack[0], &lapack[1], &lapack[2]);
    lua_pushfstring(L, "%d.%d.%d", (int)lapack[0], (int)lapack[1], (int)lapack[2]);
    lua_setfield(L, -2, "lapack");
    int nlopt[3];
    nlopt_version(&nlopt[0], &nlopt[1], &nlopt[2]);
    lua_pushfstring(L, "%d.%d.%d", nlopt[0], nlopt[1], nlopt[2]);
    lua_setfield(L, -2, "nlopt");
    lua_pushliteral(L, R_VERSION_STRING);
    lua_setfield(L, -2, "rmath");
    lua_pushliteral(L, __VERSION__);
    lua_setfield(L, -2, "compiler");
    return 1;
}

static int close_listing(lua_State *L) {
    DIR **directory = luaL_checkudata(L, 1, LISTING);
    if (*directory)
        closedir(*directory);
    *directory = NULL;
    return 0;
}

/* list(path) -> the names in a directory that are not hidden | nil, reason, errno */
static int list(lua_State *L) {
    const char *path = luaL_checkstring(L, 1);
    DIR **directory = lua_newuserdatauv(L, sizeof(DIR *), 0);
    *directory = NULL;
    luaL_setmetatable(L, LISTING);
    lua_toclose(L, -1);
    *directory = opendir(path);
    if (!*directory)
        return luaL_fileresult(L, 0, path);
    lua_newtable(L);
    lua_Integer count = 0;
    for (const struct dirent *entry; (entry = readdir(*directory));) {
        if (entry->d_name[0] != '.') {
            lua_pushstring(L, entry->d_name);
            lua_rawseti(L, -2, ++count);
        }
    }
    return 1;
}

static const luaL_Reg functions[] = {
    {"sha256", sha256}, {"libraries", libraries}, {"list", list}, {NULL, NULL}};

int hl_open_provenance(lua_State *L) {
    luaL_newmetatable(L, LISTING);
    lua_pushcfunction(L, close_listing);
    lua_setfield(L, -2, "__close");
    luaL_newlib(L, functions);
    return 1;
}
