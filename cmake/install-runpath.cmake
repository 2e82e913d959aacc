# CMake can change a runpath at install time only in ELF files. So each object is linked with its install
# runpath from the start, plus relative paths to its libraries in the build tree.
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

# This runs last, since many projects turn BUILD_WITH_INSTALL_RPATH off, assuming a platform that does not
# need it.
cmake_language(DEFER DIRECTORY "${CMAKE_SOURCE_DIR}" CALL _wasm_rtld_link_once "${CMAKE_SOURCE_DIR}")
