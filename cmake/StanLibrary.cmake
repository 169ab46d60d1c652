# stan_libraries(GROUP [ON_REQUEST] PROGRAMS ... [WITH_TAPE ...]): for each program the target stan_NAME, which builds
# NAME_model.so with BridgeStan's C interface. Those named by WITH_TAPE can also be sampled in vector lanes.
# STAN_TOOLCHAIN names the toolchain that was found: "bridgestan", "httpstan", or "" for none.
# With httpstan's, cpp/bridgestan/library stands in for the parts of Stan that are slowest to compile or run. That ties it
# to the pinned httpstan. Those libraries export only bs_*, and need no TBB.

set(_library_sources "${CMAKE_CURRENT_LIST_DIR}/../cpp/bridgestan/library")
set(_fit_program "${CMAKE_CURRENT_LIST_DIR}/StanProgram.cmake")
set(STAN_LIBRARY_DIR "${CMAKE_BINARY_DIR}/stan_libraries")
file(MAKE_DIRECTORY "${STAN_LIBRARY_DIR}")

set(STAN_TOOLCHAIN "")
if(DEFINED ENV{BRIDGESTAN} AND EXISTS "$ENV{BRIDGESTAN}/Makefile")
  set(STAN_TOOLCHAIN "bridgestan")
elseif(CMAKE_SYSTEM_NAME STREQUAL "Linux" AND CMAKE_SYSTEM_PROCESSOR STREQUAL "x86_64")
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c
            "import importlib.util as u; s = u.find_spec('httpstan'); print(s.submodule_search_locations[0] if s else '')"
    OUTPUT_VARIABLE _httpstan OUTPUT_STRIP_TRAILING_WHITESPACE)
  if(NOT _httpstan)
    # httpstan has no wheel for a new Python at first. It is never imported, so an older Python's does as well.
    set(_httpstan "${CMAKE_BINARY_DIR}/fetched/httpstan")
    if(NOT EXISTS "${_httpstan}/stanc")
      execute_process(COMMAND "${Python_EXECUTABLE}" -m pip install --quiet --no-deps --no-compile --only-binary :all:
                              --python-version 3.13 --target "${CMAKE_BINARY_DIR}/fetched" "httpstan==4.13.*")
    endif()
  endif()
  if(EXISTS "${_httpstan}/stanc")
    set(STAN_TOOLCHAIN "httpstan")
  endif()
endif()

if(STAN_TOOLCHAIN STREQUAL "httpstan")
  # pip unpacks build requirements in a new place each time. A copy at a fixed path lets later builds reuse this one.
  set(_toolchain "${CMAKE_BINARY_DIR}/toolchain")
  file(SHA256 "${_httpstan}/include/stan/version.hpp" _stan_version)
  if(NOT EXISTS "${_toolchain}/${_stan_version}")
    file(REMOVE_RECURSE "${_toolchain}")
    file(COPY "${_httpstan}/include" "${_httpstan}/stanc" DESTINATION "${_toolchain}")
    file(TOUCH "${_toolchain}/${_stan_version}")
  endif()

  add_library(stan_settings INTERFACE)
  target_include_directories(stan_settings SYSTEM INTERFACE "${_toolchain}/include")
  # The include guard skips Stan's TBB observer; interface.cpp sets up each thread's tape instead.
  # No program indexes by data whose bounds it does not declare, so indices need no check.
  target_compile_definitions(stan_settings INTERFACE STAN_THREADS _REENTRANT BOOST_DISABLE_ASSERTS STAN_NO_RANGE_CHECKS
                                                     STAN_MATH_REV_CORE_INIT_CHAINABLESTACK_HPP)
  target_compile_options(stan_settings INTERFACE -O2 -fPIC -fvisibility=hidden -fvisibility-inlines-hidden
                                                 -fno-math-errno -fno-plt -ffunction-sections -fdata-sections)
  # GCC otherwise stops inlining in files of this size, and leaves a call in every operation on the tape.
  target_compile_options(stan_settings INTERFACE "$<$<CXX_COMPILER_ID:GNU>:--param=inline-unit-growth=300;--param=max-inline-insns-single=200>")
  # Stan looks its tape up in thread-local storage for every operation; descriptors make that a few instructions.
  include(CheckCXXCompilerFlag)
  check_cxx_compiler_flag(-mtls-dialect=gnu2 BALDUR_HAS_TLS_DESCRIPTORS)
  target_compile_options(stan_settings INTERFACE $<$<BOOL:${BALDUR_HAS_TLS_DESCRIPTORS}>:-mtls-dialect=gnu2>)
  target_include_directories(stan_settings INTERFACE "${_library_sources}/../..")
endif()

function(stan_libraries group)
  cmake_parse_arguments(PARSE_ARGV 1 "" ON_REQUEST "" "PROGRAMS;WITH_TAPE")
  if(STAN_TOOLCHAIN STREQUAL "httpstan")
    # Most of a program's compilation is Stan Math and Eigen, even with a precompiled header. So a group is one
    # translation unit, from which the linker keeps for each library what its own program needs.
    add_library(stan_${group} OBJECT EXCLUDE_FROM_ALL "${_library_sources}/interface.cpp"
                                                      "${_library_sources}/tbb_allocator.cpp")
    target_link_libraries(stan_${group} PRIVATE stan_settings)
    target_compile_options(stan_${group} PRIVATE ${BALDUR_WARNINGS})
    set_target_properties(stan_${group} PROPERTIES CXX_STANDARD 17 UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endif()
  foreach(program ${_PROGRAMS})
    get_filename_component(name "${program}" NAME_WE)
    get_filename_component(folder "${program}" DIRECTORY)
    file(GLOB includes CONFIGURE_DEPENDS "${folder}/*.stanfunctions")
    set(stem "${STAN_LIBRARY_DIR}/${name}")
    cmake_language(CALL _stan_library_by_${STAN_TOOLCHAIN})
    set_target_properties(stan_${name} PROPERTIES EXCLUDE_FROM_ALL ${_ON_REQUEST})
  endforeach()
endfunction()

macro(_stan_library_by_bridgestan)
  configure_file("${program}" "${stem}.stan" COPYONLY)
  add_custom_command(
    OUTPUT "${stem}_model.so"
    COMMAND make -C "$ENV{BRIDGESTAN}" STAN_THREADS=true "STANCFLAGS=--include-paths=${folder}" "${stem}_model.so"
    DEPENDS "${stem}.stan" ${includes}
    USES_TERMINAL VERBATIM)  # one at a time: they share objects in the source tree
  add_custom_target(stan_${name} ALL DEPENDS "${stem}_model.so")
endmacro()

macro(_stan_library_by_httpstan)
  set(has_tape OFF)
  set(hidden "bs_baldur_tape_1;")
  if(name IN_LIST _WITH_TAPE)
    set(has_tape ON)
    set(hidden "")
  endif()
  file(CONFIGURE OUTPUT "${stem}.map" CONTENT "{ global: bs_*; local: ${hidden} *; };\n")
  # Run from the program's folder, so that no path of the build machine ends up in the library's messages.
  add_custom_command(
    OUTPUT "${stem}.cpp"
    COMMAND "${_toolchain}/stanc" --O1 --include-paths=. "--o=${stem}.hpp" "${name}.stan"
    COMMAND "${CMAKE_COMMAND}" -DNAME=${name} "-DFROM=${stem}.hpp" "-DTO=${stem}.cpp" -DHAS_TAPE=${has_tape}
            -P "${_fit_program}"
    WORKING_DIRECTORY "${folder}"
    DEPENDS "${program}" ${includes} "${_fit_program}"
    VERBATIM)
  target_sources(stan_${group} PRIVATE "${stem}.cpp")
  add_library(stan_${name} MODULE $<TARGET_OBJECTS:stan_${group}>)
  target_link_libraries(stan_${name} PRIVATE Threads::Threads)
  target_link_options(stan_${name} PRIVATE -s "LINKER:--no-undefined,--gc-sections"
                                           "LINKER:--defsym=baldur_new_model=baldur_new_${name}"
                                           "LINKER:--version-script=${stem}.map")
  set_target_properties(stan_${name} PROPERTIES PREFIX "" OUTPUT_NAME "${name}_model" LINKER_LANGUAGE CXX
                                                LIBRARY_OUTPUT_DIRECTORY "${STAN_LIBRARY_DIR}")
endmacro()
