# hetlab.so, which `require "hetlab"` loads into a stock Lua 5.4.

# Makes a shared object from the objects of the given archives, exporting only the names that
# match. It is never unloaded, because the threads of Pango outlive the last call.
function(hetlab_shared_object target kind)
  cmake_parse_arguments(PARSE_ARGV 2 given "" "" "FROM;EXPORT")
  add_library(${target} ${kind})
  foreach(archive IN LISTS given_FROM)
    target_sources(${target} PRIVATE $<TARGET_OBJECTS:${archive}>)
    add_dependencies(${target} ${archive})
  endforeach()
  set(script ${PROJECT_BINARY_DIR}/${target}.exports)
  file(CONFIGURE OUTPUT ${script} CONTENT "{ global: @given_EXPORT@; local: *; };\n" @ONLY)
  target_link_options(${target} PRIVATE LINKER:--version-script=${script} LINKER:-z,nodelete)
  set_target_properties(${target} PROPERTIES LINKER_LANGUAGE C LINK_DEPENDS ${script})
endfunction()

# Lua's functions stay undefined and come from the host: two Luas in one process corrupt a state.
hetlab_shared_object(hetlab_module MODULE FROM hetlab_workbench hetlab_core EXPORT luaopen_hetlab)
target_link_libraries(hetlab_module PRIVATE ${core_dependencies} ${workbench_dependencies})
set_target_properties(hetlab_module PROPERTIES
  PREFIX "" OUTPUT_NAME hetlab LIBRARY_OUTPUT_DIRECTORY lua)

set(HETLAB_MODULE_DIR "" CACHE STRING "Where the Lua module goes (default: LIBDIR/lua/5.4)")
if(NOT HETLAB_MODULE_DIR)
  set(HETLAB_MODULE_DIR ${CMAKE_INSTALL_LIBDIR}/lua/5.4)
endif()
install(TARGETS hetlab_module LIBRARY DESTINATION ${HETLAB_MODULE_DIR})
