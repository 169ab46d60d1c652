# What the package, the benchmarks and the sanitizer builds all compile with.

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
find_package(Threads REQUIRED)

# Off for users, whose newer compiler may warn of something new. CI turns it on.
option(BALDUR_WERROR "Treat warnings in our own C++ as errors" OFF)
set(BALDUR_WARNINGS -Wall -Wextra -Wpedantic $<$<BOOL:${BALDUR_WERROR}>:-Werror>)

# No contraction into FMA, so that the bits depend neither on the compiler's choices nor on the processor.
set(BALDUR_NUMERICS -fno-math-errno -ffp-contract=off)

include(CheckCXXSourceCompiles)
check_cxx_source_compiles("#ifndef __x86_64__\n#error\n#endif\nint main() {}" BALDUR_TARGETS_X86)

# add_for_instruction_set(TARGET NAME SOURCES ... FLAGS ...): see cpp/simd/simd.hpp. Does nothing for a set that the
# target's architecture lacks.
function(add_for_instruction_set target name)
  cmake_parse_arguments(PARSE_ARGV 2 "" "" "" "SOURCES;FLAGS")
  set(scalar 1 -fno-tree-vectorize -fno-tree-slp-vectorize)
  set(baseline 2) # SSE2 or NEON
  set(avx2 4 -mavx2)
  set(avx512 8 -mavx512f)
  if(name MATCHES "^avx" AND NOT BALDUR_TARGETS_X86)
    return()
  endif()
  set(options ${${name}})
  list(POP_FRONT options lanes)
  set(objects ${target}_${name})
  add_library(${objects} OBJECT ${_SOURCES})
  set_target_properties(${objects} PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden
                                              UNITY_BUILD ON)
  target_include_directories(${objects} PRIVATE "${CMAKE_CURRENT_FUNCTION_LIST_DIR}/../cpp")
  target_compile_definitions(${objects} PRIVATE BALDUR_ISA=${name} BALDUR_LANES=${lanes})
  target_compile_options(${objects} PRIVATE ${BALDUR_WARNINGS} ${BALDUR_NUMERICS} ${options} ${_FLAGS})
  target_link_libraries(${target} PRIVATE ${objects})
endfunction()
