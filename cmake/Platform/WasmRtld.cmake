# CMake's own platform for WASI has no shared libraries. Ours are named and linked as on Linux.
set(WASI 1)
set(UNIX 1)
set(WASM_RTLD 1)
set_property(GLOBAL PROPERTY TARGET_SUPPORTS_SHARED_LIBS TRUE)

set(CMAKE_DL_LIBS "")
set(CMAKE_SHARED_LIBRARY_SONAME_C_FLAG "-Wl,-soname,")
set(CMAKE_SHARED_LIBRARY_RUNTIME_C_FLAG "-Wl,-rpath,")
set(CMAKE_SHARED_LIBRARY_RUNTIME_C_FLAG_SEP ":")
set(CMAKE_PLATFORM_USES_PATH_WHEN_NO_SONAME 1)
set(CMAKE_LINK_LIBRARY_USING_WHOLE_ARCHIVE "LINKER:--whole-archive" "<LINK_ITEM>" "LINKER:--no-whole-archive")
set(CMAKE_LINK_LIBRARY_USING_WHOLE_ARCHIVE_SUPPORTED TRUE)
set(CMAKE_LINK_GROUP_USING_RESCAN "LINKER:--start-group" "LINKER:--end-group")
set(CMAKE_LINK_GROUP_USING_RESCAN_SUPPORTED TRUE)

if(NOT DEFINED CACHE{CMAKE_BUILD_WITH_INSTALL_RPATH} AND NOT CMAKE_SKIP_RPATH)
  include("${CMAKE_CURRENT_LIST_DIR}/../install-runpath.cmake")
endif()

# CMake expects a compiler not to optimise unless it is told to, and `cc` does. A level in the user's flags stays.
foreach(_wasm_rtld_pair "C;CFLAGS" "CXX;CXXFLAGS")
  list(GET _wasm_rtld_pair 0 _wasm_rtld_language)
  list(GET _wasm_rtld_pair 1 _wasm_rtld_variable)
  if(NOT " ${CMAKE_${_wasm_rtld_language}_FLAGS} $ENV{${_wasm_rtld_variable}}" MATCHES " -O")
    set(CMAKE_${_wasm_rtld_language}_FLAGS_DEBUG_INIT "-O0")
  endif()
endforeach()

# wasi-libc's headers declare some functions for threads only under -pthread, so FindThreads must add it.
set(CMAKE_HAVE_LIBC_PTHREAD OFF)
set(THREADS_PREFER_PTHREAD_FLAG ON)

# The machine's own headers and libraries are of no use, so none of its directories is searched for them.
set(CMAKE_SYSTEM_PREFIX_PATH "")
if(CMAKE_INSTALL_PREFIX AND NOT CMAKE_INSTALL_PREFIX MATCHES "^/usr(/local)?/?$")
  list(APPEND CMAKE_SYSTEM_PREFIX_PATH "${CMAKE_INSTALL_PREFIX}")
endif()
# CMake would also look for packages, headers and libraries beside each directory on PATH. Only programs are found there.
set(CMAKE_FIND_USE_SYSTEM_ENVIRONMENT_PATH OFF)
file(TO_CMAKE_PATH "$ENV{PATH}" CMAKE_SYSTEM_PROGRAM_PATH)
# The registry lists the build trees of native packages too.
set(CMAKE_FIND_USE_PACKAGE_REGISTRY OFF)
set(CMAKE_FIND_USE_SYSTEM_PACKAGE_REGISTRY OFF)
# Many Find modules ask pkg-config first, which would report the machine's native libraries.
if(NOT DEFINED ENV{PKG_CONFIG_LIBDIR})
  set(ENV{PKG_CONFIG_LIBDIR} "${CMAKE_CURRENT_LIST_DIR}")
  if(CMAKE_SYSTEM_PREFIX_PATH)
    set(ENV{PKG_CONFIG_LIBDIR} "${CMAKE_SYSTEM_PREFIX_PATH}/lib/pkgconfig")
  endif()
endif()
execute_process(COMMAND "${CMAKE_C_COMPILER}" -print-sysroot
  OUTPUT_VARIABLE _wasm_rtld_sysroot OUTPUT_STRIP_TRAILING_WHITESPACE)
set(CMAKE_SYSTEM_INCLUDE_PATH "${_wasm_rtld_sysroot}/include/wasm32-wasip1")
set(CMAKE_SYSTEM_LIBRARY_PATH "${_wasm_rtld_sysroot}/lib/wasm32-wasip1")
list(APPEND CMAKE_PLATFORM_IMPLICIT_LINK_DIRECTORIES ${CMAKE_SYSTEM_LIBRARY_PATH})

include("${CMAKE_CURRENT_LIST_DIR}/../add-test.cmake")
