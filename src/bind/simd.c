#include <hetlab.h>
#include <lauxlib.h>

int hl_open_simd(lua_State *L) {
    if (lua_pushstring(L, hetlab_simd()) == NULL)
        return luaL_error(L, "HETLAB_SIMD must be baseline, avx2 or avx512");
    return 1;
}
