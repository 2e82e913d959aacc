# An ordinary project: nothing here is for wasm.
#   cmake --toolchain ../../toolchain.cmake -B build && cmake --build build && ctest --test-dir build
cmake_minimum_required(VERSION 3.21)
project(shapes C CXX)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_INSTALL_RPATH "$ORIGIN/../lib")

add_library(square STATIC square.c)

add_library(shapes SHARED shapes.c)
target_link_libraries(shapes PRIVATE square m)
target_link_options(shapes PRIVATE "LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/shapes.map")
set_target_properties(shapes PROPERTIES VERSION 1.2.3 SOVERSION 1 LIBRARY_OUTPUT_DIRECTORY lib)

add_library(ring MODULE ring.cpp)
target_link_libraries(ring PRIVATE shapes)
set_target_properties(ring PROPERTIES PREFIX "")

add_executable(measure measure.c)
target_link_libraries(measure PRIVATE shapes ${CMAKE_DL_LIBS})

install(TARGETS shapes ring measure LIBRARY DESTINATION lib)

enable_testing()
add_test(NAME ring COMMAND measure ./ring.so)
set_tests_properties(ring PROPERTIES PASS_REGULAR_EXPRESSION "circle 12.57, plugin 9.42")
