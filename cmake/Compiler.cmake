# Enables C++, after a check that says what to install. CMake's own message on a missing compiler does not, and an old
# compiler would fail only well into the build.

# A compiler that was given to CMake itself, or that an earlier run found, comes before the one in the environment.
if(CMAKE_CXX_COMPILER)
  list(JOIN CMAKE_CXX_COMPILER " " _compiler)
  set(_chosen "CXX=${_compiler}" "CXXFLAGS=${CMAKE_CXX_FLAGS}")
endif()
execute_process(COMMAND "${CMAKE_COMMAND}" -E env ${_chosen} /bin/sh "${CMAKE_CURRENT_LIST_DIR}/prerequisites.sh" compiler
                RESULT_VARIABLE _failed ERROR_VARIABLE _advice)
if(_failed)
  message(FATAL_ERROR "${_advice}")
endif()
enable_language(CXX)
