# The Debian packages behind these names are listed in packages.txt.
find_package(PkgConfig REQUIRED)
find_package(OpenMP REQUIRED COMPONENTS C)

pkg_check_modules(NUMERICS REQUIRED IMPORTED_TARGET openblas lapacke libRmath liblbfgs nlopt)
pkg_check_modules(GRAPHICS REQUIRED IMPORTED_TARGET cairo pangocairo pangoft2 fontconfig)
pkg_check_modules(EDIT REQUIRED IMPORTED_TARGET libedit)
pkg_search_module(LUA REQUIRED IMPORTED_TARGET lua5.4 lua-5.4 lua54 lua>=5.4)
