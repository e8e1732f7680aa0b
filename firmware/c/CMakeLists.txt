# The example, for the host or, with ../cmake/cortex-m7.cmake, for QEMU's mps2-an500.
cmake_minimum_required(VERSION 3.20)
project(reconstruct LANGUAGES C)

set(SCAN_FOLDER "" CACHE PATH "The folder that firmware/scan prints")

# An installed Larmor if there is one, and otherwise this checkout.
find_package(larmor 0.1 QUIET)
if(NOT larmor_FOUND)
  add_subdirectory(../.. larmor)
endif()

add_executable(reconstruct reconstruct.c)
target_include_directories(reconstruct PRIVATE "${SCAN_FOLDER}")
target_link_libraries(reconstruct PRIVATE larmor::larmor)

if(CMAKE_CROSSCOMPILING)
  target_sources(reconstruct PRIVATE boards/mps2.c)
  target_link_options(reconstruct PRIVATE
    -nostartfiles LINKER:--defsym=stack_bytes=8192 "-T${CMAKE_CURRENT_SOURCE_DIR}/boards/mps2.ld")
else()
  target_sources(reconstruct PRIVATE boards/hosted.c)
endif()
