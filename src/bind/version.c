#include <hetlab.h>
#include <lua.h>

int hl_open_version(lua_State *L) {
    lua_pushliteral(L, HETLAB_VERSION);
    return 1;
}
