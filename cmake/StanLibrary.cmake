# stan_library(PROGRAM): the target stan_NAME, which builds NAME_model.so with BridgeStan's C interface.
# STAN_TOOLCHAIN names the toolchain that was found: "bridgestan", "httpstan", or "" for none.

set(_library_sources "${CMAKE_CURRENT_LIST_DIR}/../cpp/bridgestan/library")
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

  # Parsing Stan Math is half of each compilation, so it is done once.
  file(CONFIGURE OUTPUT "${STAN_LIBRARY_DIR}/empty.cpp" CONTENT "")
  add_library(stan_headers OBJECT "${STAN_LIBRARY_DIR}/empty.cpp")
  target_precompile_headers(stan_headers PRIVATE "${_library_sources}/rng.hpp" <stan/model/model_header.hpp>)

  add_library(stan_interface OBJECT "${_library_sources}/interface.cpp" "${_library_sources}/tbb_allocator.cpp")
  target_compile_options(stan_interface PRIVATE ${BALDUR_WARNINGS})
  foreach(target stan_headers stan_interface)
    target_link_libraries(${target} PRIVATE stan_settings)
    set_target_properties(${target} PROPERTIES CXX_STANDARD 17)
  endforeach()
endif()

function(stan_library program)
  get_filename_component(name "${program}" NAME_WE)
  get_filename_component(folder "${program}" DIRECTORY)
  file(GLOB includes CONFIGURE_DEPENDS "${folder}/*.stanfunctions")
  set(stem "${STAN_LIBRARY_DIR}/${name}")

  if(STAN_TOOLCHAIN STREQUAL "bridgestan")
    configure_file("${program}" "${stem}.stan" COPYONLY)
    add_custom_command(
      OUTPUT "${stem}_model.so"
      COMMAND make -C "$ENV{BRIDGESTAN}" STAN_THREADS=true "STANCFLAGS=--include-paths=${folder}" "${stem}_model.so"
      DEPENDS "${stem}.stan" ${includes}
      USES_TERMINAL VERBATIM)  # one at a time: they share objects in the source tree
    add_custom_target(stan_${name} ALL DEPENDS "${stem}_model.so")
    return()
  endif()

  # Run from the program's folder, so that no path of the build machine ends up in the library's messages.
  add_custom_command(
    OUTPUT "${stem}.hpp"
    COMMAND "${_toolchain}/stanc" --O1 --include-paths=. "--o=${stem}.hpp" "${name}.stan"
    WORKING_DIRECTORY "${folder}"
    DEPENDS "${program}" ${includes}
    VERBATIM)
  add_library(stan_${name} MODULE "${_library_sources}/program.cpp" "${stem}.hpp" $<TARGET_OBJECTS:stan_interface>)
  target_compile_definitions(stan_${name} PRIVATE "BALDUR_PROGRAM=\"${stem}.hpp\"")
  if(FORWARD_DIRECTIONS_${name})
    target_compile_definitions(stan_${name} PRIVATE "BALDUR_DIRECTIONS=${FORWARD_DIRECTIONS_${name}}")
  endif()
  target_link_libraries(stan_${name} PRIVATE stan_settings Threads::Threads)
  target_precompile_headers(stan_${name} REUSE_FROM stan_headers)
  target_compile_options(stan_${name} PRIVATE -w)
  target_link_options(stan_${name} PRIVATE -s "LINKER:--no-undefined,--gc-sections"
                                           "LINKER:--version-script=${_library_sources}/exports.map")
  set_target_properties(stan_${name} PROPERTIES PREFIX "" OUTPUT_NAME "${name}_model" CXX_STANDARD 17
                                                LIBRARY_OUTPUT_DIRECTORY "${STAN_LIBRARY_DIR}")
endfunction()
