# cmake -S . -B build -DCMAKE_PREFIX_PATH=PREFIX && cmake --build build && build/two_groups
cmake_minimum_required(VERSION 3.18)
project(two_groups LANGUAGES C)

find_package(hetlab 1 REQUIRED)

add_executable(two_groups two_groups.c)
target_link_libraries(two_groups PRIVATE hetlab::hetlab)

add_executable(two_groups_static two_groups.c)
target_link_libraries(two_groups_static PRIVATE hetlab::static)
