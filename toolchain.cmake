# Builds a CMake project for wasm-rtld:  cmake --toolchain "$PWD/node_modules/wasm-rtld/toolchain.cmake"
cmake_minimum_required(VERSION 3.21...4.1)

list(APPEND CMAKE_MODULE_PATH "${CMAKE_CURRENT_LIST_DIR}/cmake")
set(CMAKE_SYSTEM_NAME WasmRtld)
set(CMAKE_SYSTEM_VERSION 1)
set(CMAKE_SYSTEM_PROCESSOR wasm32)

set(_wasm_rtld_tool "${CMAKE_CURRENT_LIST_DIR}/dist/bin/wasm32-wasip1-")
if(CMAKE_HOST_WIN32)
  set(_wasm_rtld_suffix .cmd)
endif()
set(CMAKE_C_COMPILER "${_wasm_rtld_tool}cc${_wasm_rtld_suffix}")
set(CMAKE_CXX_COMPILER "${_wasm_rtld_tool}c++${_wasm_rtld_suffix}")
set(CMAKE_ASM_COMPILER "${CMAKE_C_COMPILER}")
foreach(_wasm_rtld_name ar ranlib nm strip)
  string(TOUPPER "CMAKE_${_wasm_rtld_name}" _wasm_rtld_variable)
  set(${_wasm_rtld_variable} "${_wasm_rtld_tool}${_wasm_rtld_name}${_wasm_rtld_suffix}" CACHE FILEPATH "")
endforeach()
foreach(_wasm_rtld_language C CXX)
  # For interprocedural optimisation.
  set(CMAKE_${_wasm_rtld_language}_COMPILER_AR "${CMAKE_AR}" CACHE FILEPATH "")
  set(CMAKE_${_wasm_rtld_language}_COMPILER_RANLIB "${CMAKE_RANLIB}" CACHE FILEPATH "")
endforeach()
# There is no scanner for C++ modules, and one of the machine's own would not know these flags.
set(CMAKE_CXX_SCAN_FOR_MODULES OFF CACHE BOOL "")

# For try_run, ctest and custom commands. Like native programs, they see the machine's files and environment.
find_program(WASM_RTLD_NODE node REQUIRED NO_CMAKE_FIND_ROOT_PATH)
if(NOT DEFINED CMAKE_CROSSCOMPILING_EMULATOR)
  set(CMAKE_CROSSCOMPILING_EMULATOR "${WASM_RTLD_NODE}" "${CMAKE_CURRENT_LIST_DIR}/dist/node/cli.js" run --inherit)
endif()
