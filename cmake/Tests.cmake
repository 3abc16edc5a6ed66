# One CTest test for each C test and each busted spec. All run from the top of the source tree.
set(test_environment
  HETLAB=$<TARGET_FILE:hetlab>
  HETLAB_ASSERTS=$<OR:$<BOOL:${HETLAB_SANITIZE}>,$<CONFIG:Debug>>
  ASAN_OPTIONS=allocator_may_return_null=1
  LSAN_OPTIONS=suppressions=${PROJECT_SOURCE_DIR}/tests/leaks.supp:print_suppressions=0
  UBSAN_OPTIONS=print_stacktrace=1)

function(hetlab_add_test name)
  add_test(NAME ${name} COMMAND ${ARGN} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "${test_environment}" TIMEOUT 2400)
endfunction()

file(GLOB core_tests CONFIGURE_DEPENDS tests/core/test_*.c)
foreach(source IN LISTS core_tests)
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_include_directories(${name} PRIVATE src)
  target_compile_options(${name} PRIVATE -iquote ${PROJECT_SOURCE_DIR}/src/core -UNDEBUG)
  target_link_libraries(${name} PRIVATE hetlab_core)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY tests)
  hetlab_add_test(${name} ${name})
endforeach()

# A processor without one of these sets runs the next narrower one again.
foreach(set baseline avx2)
  foreach(name test_integrals test_sampler test_sobol test_lines test_line_choice)
    hetlab_add_test(${name}_${set} ${name})
    set_property(TEST ${name}_${set} APPEND PROPERTY ENVIRONMENT HETLAB_SIMD=${set})
  endforeach()
  foreach(name reference_search_spec reference_values_spec joint_spec)
    hetlab_add_test(${name}_${set} hetlab run tests/run_specs.lua tests/spec/${name}.lua)
    set_property(TEST ${name}_${set} APPEND PROPERTY ENVIRONMENT HETLAB_SIMD=${set})
  endforeach()
endforeach()

target_sources(test_allocation PRIVATE src/io/encoding.c src/io/grid.c src/io/input.c)
foreach(function malloc calloc realloc aligned_alloc free nlopt_create)
  target_link_options(test_allocation PRIVATE LINKER:--wrap=${function})
endforeach()

# These two see only what an embedder sees: the public headers and the shared libraries.
foreach(name test_library test_workbench)
  add_executable(${name} tests/embedding/${name}.c)
  target_link_libraries(${name} PRIVATE Threads::Threads m)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY tests)
  hetlab_add_test(${name} ${name})
endforeach()
target_link_libraries(test_library PRIVATE hetlab_shared)
target_link_libraries(test_workbench PRIVATE hetlab_lua PkgConfig::LUA)

# For the compiler's warnings and clang-tidy. tests/install/ runs them against an installation.
add_library(examples OBJECT examples/core/two_groups.c examples/host/host.c)
target_link_libraries(examples PRIVATE hetlab_shared hetlab_lua PkgConfig::LUA)

file(GLOB specs CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} tests/spec/*_spec.lua)
if(HETLAB_SANITIZE) # these would take an hour, and joint_designs_spec runs the same code
  list(FILTER specs EXCLUDE REGEX "/(joint|tail)_heuristics_spec")
endif()
foreach(spec IN LISTS specs)
  get_filename_component(name ${spec} NAME_WE)
  hetlab_add_test(${name} hetlab run tests/run_specs.lua ${spec})
endforeach()

# Rounding sends a simulated search another way, so the tests that count its good seeds get the same
# kernels on every processor that has them.
set(features "")
if(EXISTS /proc/cpuinfo)
  file(STRINGS /proc/cpuinfo features REGEX "^flags.* avx2" LIMIT_COUNT 1)
endif()
if(features AND NOT HETLAB_SANITIZE)
  set_property(TEST joint_heuristics_spec tail_heuristics_spec APPEND PROPERTY ENVIRONMENT
    HETLAB_SIMD=avx2 OPENBLAS_CORETYPE=Haswell)
endif()

# The label quick leaves out the long searches, the terminal and the narrower instruction sets.
get_property(quick DIRECTORY PROPERTY TESTS)
list(FILTER quick EXCLUDE REGEX "_(baseline|avx2)$")
list(REMOVE_ITEM quick
  absorbed_spec cluster_commands_spec clusters_spec examples_spec heuristics_spec
  joint_designs_spec joint_heuristics_spec joint_spec manual_spec misuse_spec output_failures_spec
  own_tests_spec properties_spec read_archives_spec reference_reports_spec replication_spec
  search_quality_spec simulated_tails_spec sweep_fingerprint_spec sweep_runs_spec
  tail_heuristics_spec terminal_spec test_allocation test_lines)
set_tests_properties(${quick} PROPERTIES LABELS quick)
