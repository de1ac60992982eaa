# For old versions of macOS, such as the usual default of 10.9, clang's `new` ignores the 32-byte
# alignment that the AVX2 kernel needs. This runs before project(), which fixes the target.
set(oldest_macos 11.0)
if(CMAKE_OSX_DEPLOYMENT_TARGET)
  set(macos_target ${CMAKE_OSX_DEPLOYMENT_TARGET})
elseif(NOT "$ENV{MACOSX_DEPLOYMENT_TARGET}" STREQUAL "")
  set(macos_target $ENV{MACOSX_DEPLOYMENT_TARGET})
else()
  set(macos_target ${oldest_macos})
endif()
if(macos_target VERSION_LESS oldest_macos)
  message(FATAL_ERROR "The macOS deployment target is ${macos_target}, but sinter_peel needs "
                      "${oldest_macos} or later. Set MACOSX_DEPLOYMENT_TARGET=${oldest_macos}.")
endif()
set(CMAKE_OSX_DEPLOYMENT_TARGET ${macos_target} CACHE STRING "The oldest macOS to run on" FORCE)
message(STATUS "Building for macOS ${CMAKE_OSX_DEPLOYMENT_TARGET} and later")
