# baldur_module(NAME SOURCES...): the pybind11 extension _NAME inside the package, from cpp/bindings/NAME.cpp and
# these sources. Includes are relative to cpp/.

function(_use_our_settings target)
  target_include_directories(${target} PRIVATE "${PROJECT_SOURCE_DIR}/cpp")
  target_compile_options(${target} PRIVATE ${BALDUR_WARNINGS} ${BALDUR_NUMERICS})
endfunction()

# Most of a binding's compilation is pybind11's own code. So where the linker can keep for each module what it needs,
# the bindings are one translation unit. They only pass arguments on, and need little optimising.
if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
  add_library(bindings OBJECT)
  _use_our_settings(bindings)
  target_link_libraries(bindings PRIVATE pybind11::module)
  target_compile_options(bindings PRIVATE -O1 -ffunction-sections -fdata-sections)
  set_target_properties(bindings PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0 POSITION_INDEPENDENT_CODE ON
                                            CXX_VISIBILITY_PRESET hidden)
endif()

function(baldur_module name)
  set(target _${name})
  set(binding "${PROJECT_SOURCE_DIR}/cpp/bindings/${name}.cpp")
  pybind11_add_module(${target} MODULE NO_EXTRAS ${ARGN})
  _use_our_settings(${target})
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  target_link_libraries(${target} PRIVATE Threads::Threads ${CMAKE_DL_LIBS})
  if(TARGET bindings)
    target_sources(bindings PRIVATE "${binding}")
    # After the module's own sources, so that of an inline function the linker keeps their optimised copy.
    target_link_libraries(${target} PRIVATE bindings)
    set(exports "${CMAKE_CURRENT_BINARY_DIR}/exports.map")
    file(CONFIGURE OUTPUT "${exports}" CONTENT "{ global: PyInit_${target}; local: *; };\n")
    target_link_options(${target} PRIVATE "LINKER:--gc-sections,--version-script=${exports}")
  else()
    target_sources(${target} PRIVATE "${binding}")
  endif()
  install(TARGETS ${target} LIBRARY DESTINATION baldur_fast COMPONENT ${target})
endfunction()

# add_kernels(TARGET SOURCE): a table of kernels for each instruction set that cpp/simd/dispatch.hpp chooses from.
# They go from the oldest set to the newest, for the reason that Sampler.cmake gives.
function(add_kernels target source)
  foreach(name scalar baseline avx2 avx512)
    add_for_instruction_set(${target} ${name} SOURCES ${source})
  endforeach()
endfunction()
