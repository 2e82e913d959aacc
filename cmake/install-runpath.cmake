# CMake can change a runpath at installation only in ELF. So each object gets the runpath for its installation
# at once, and with it the relative ways to its libraries in the build tree.
foreach(_wasm_rtld_language C CXX)
  set(CMAKE_${_wasm_rtld_language}_STANDARD_LIBRARIES_INIT "-Wl,--rpath-inputs")
endforeach()

function(_wasm_rtld_link_once directory)
  get_directory_property(targets DIRECTORY "${directory}" BUILDSYSTEM_TARGETS)
  set_property(TARGET ${targets} PROPERTY BUILD_WITH_INSTALL_RPATH ON)
  get_directory_property(children DIRECTORY "${directory}" SUBDIRECTORIES)
  foreach(child IN LISTS children)
    _wasm_rtld_link_once("${child}")
  endforeach()
endfunction()

# Last of all, since many projects turn this off, for a linker that could do without it.
cmake_language(DEFER DIRECTORY "${CMAKE_SOURCE_DIR}" CALL _wasm_rtld_link_once "${CMAKE_SOURCE_DIR}")
