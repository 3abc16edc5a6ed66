# cmake -S . -B build -DCMAKE_PREFIX_PATH=PREFIX && cmake --build build && build/host experiment.lua
cmake_minimum_required(VERSION 3.18)
project(host LANGUAGES C)

find_package(hetlab 1 REQUIRED)
find_package(Lua 5.4 EXACT REQUIRED)

add_executable(host host.c)
target_include_directories(host PRIVATE ${LUA_INCLUDE_DIR})
target_link_libraries(host PRIVATE hetlab::lua ${LUA_LIBRARIES})
