# Larmor's C library, as the target larmor::larmor. docs/firmware.md shows how to use it.
cmake_minimum_required(VERSION 3.20)
project(larmor VERSION 0.1.0 LANGUAGES C)

set(LARMOR_TARGET "" CACHE STRING "A core such as Cortex-M7, or a Rust target. Empty for the host")
option(LARMOR_NEWTON "Include the Newton methods, at about 40 KiB of flash" OFF)

if(CMAKE_CROSSCOMPILING AND NOT LARMOR_TARGET)
  message(FATAL_ERROR "Set LARMOR_TARGET to the core, such as Cortex-M7, or to its Rust target")
endif()
if(APPLE OR WIN32)
  message(FATAL_ERROR "Larmor's archive is made with ELF tools. For this system, link what "
                      "`cargo build --profile firmware -p larmor-c` gives")
endif()

find_package(Python3 3.10 REQUIRED COMPONENTS Interpreter)
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

set(archive "${CMAKE_CURRENT_BINARY_DIR}/liblarmor.a")
set(cargo_folder "${CMAKE_CURRENT_BINARY_DIR}/cargo")
if(DEFINED ENV{CARGO_TARGET_DIR})
  set(cargo_folder "$ENV{CARGO_TARGET_DIR}")
endif()

# It always runs, since only Cargo knows what is out of date.
add_custom_target(larmor_archive ALL
  COMMAND "${CMAKE_COMMAND}" -E env "CARGO_TARGET_DIR=${cargo_folder}"
          "${Python3_EXECUTABLE}" -B "${CMAKE_CURRENT_SOURCE_DIR}/firmware/tools/archive.py" "${archive}"
          "--target=${LARMOR_TARGET}" $<$<BOOL:${LARMOR_NEWTON}>:--newton>
          --tools "${CMAKE_LINKER}" "${CMAKE_NM}" "${CMAKE_OBJCOPY}" "${CMAKE_AR}"
  BYPRODUCTS "${archive}"
  COMMENT "Building Larmor, which takes some minutes the first time"
  COMMAND_EXPAND_LISTS VERBATIM)

add_library(larmor INTERFACE)
add_library(larmor::larmor ALIAS larmor)
add_dependencies(larmor larmor_archive)
target_include_directories(larmor INTERFACE
  "$<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/firmware/include>" "$<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>")
target_link_libraries(larmor INTERFACE
  "$<BUILD_INTERFACE:${archive}>" "$<INSTALL_INTERFACE:$<INSTALL_PREFIX>/${CMAKE_INSTALL_LIBDIR}/liblarmor.a>")
# The archive is one object, so only this drops the problems that a program does not use.
target_link_options(larmor INTERFACE LINKER:--gc-sections)

set(package_folder "${CMAKE_INSTALL_LIBDIR}/cmake/larmor")
write_basic_package_version_file(larmorConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(TARGETS larmor EXPORT larmor)
install(EXPORT larmor NAMESPACE larmor:: FILE larmorConfig.cmake DESTINATION "${package_folder}")
install(FILES "${CMAKE_CURRENT_BINARY_DIR}/larmorConfigVersion.cmake" DESTINATION "${package_folder}")
install(FILES "${archive}" DESTINATION "${CMAKE_INSTALL_LIBDIR}")
install(DIRECTORY firmware/include/ DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
