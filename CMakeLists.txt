cmake_minimum_required(VERSION 3.20)
if(CMAKE_HOST_APPLE)
  include(cmake/macos_target.cmake)
endif()
project(sinter_peel LANGUAGES CXX)

option(SINTER_PEEL_WERROR "Treat the compiler's warnings as errors" OFF)
option(SINTER_PEEL_CORE_TESTS "Build the core's own tests instead of the library and the module" OFF)
option(SINTER_PEEL_SANITIZE "Build with AddressSanitizer and UBSan, findings fatal" OFF)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

if(MSVC)
  add_compile_options(/W3 /utf-8 $<$<BOOL:${SINTER_PEEL_WERROR}>:/WX>)
else()
  # Fused multiply-adds would round the weights differently from one processor to the next.
  add_compile_options(-ffp-contract=off -Wall -Wextra -Wconversion -Wshadow
                      $<$<BOOL:${SINTER_PEEL_WERROR}>:-Werror>)
endif()
if(SINTER_PEEL_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=address,undefined)
endif()

file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS cpp/*.cc)
list(FILTER core_sources EXCLUDE REGEX "cpp/(bindings|c_api)/[^/]*$|/kernel_avx[0-9]+\\.cc$")
add_library(core STATIC ${core_sources})
target_include_directories(core PUBLIC cpp)
target_precompile_headers(core PRIVATE <algorithm> <array> <chrono> <map> <memory> <numeric>
                          <optional> <span> <string> <vector>)

# The standard library's templates take most of a build, so CMAKE_UNITY_BUILD=ON saves much of it.
set(CMAKE_UNITY_BUILD_BATCH_SIZE 32)
set_target_properties(core PROPERTIES UNITY_BUILD_BATCH_SIZE ${CMAKE_UNITY_BUILD_BATCH_SIZE})

# Asking the compiler, not the host, keeps cross builds right.
include(CheckCXXSourceCompiles)
check_cxx_source_compiles("#if !defined(__x86_64__) && !defined(_M_X64)\n#error\n#endif\nint main() {}"
                          SINTER_PEEL_X86)
if(SINTER_PEEL_X86)
  target_compile_definitions(core PRIVATE SINTER_PEEL_X86)
  if(MSVC)
    set(avx2_flags /arch:AVX2)
    set(avx512_flags /arch:AVX512)
  else()
    set(avx2_flags -mavx2)
    set(avx512_flags -mavx512bw -mprefer-vector-width=512)
    target_compile_options(core PUBLIC -mpopcnt -mssse3)  # In x86-64-v2, which NumPy needs too.
  endif()
  foreach(name avx2 avx512)
    set(kernel cpp/solvers/kernels/kernel_${name}.cc)
    target_sources(core PRIVATE ${kernel})
    set_source_files_properties(${kernel} PROPERTIES SKIP_PRECOMPILE_HEADERS ON
                                COMPILE_OPTIONS "${${name}_flags}")
  endforeach()
endif()

find_package(Threads REQUIRED)
if(SINTER_PEEL_CORE_TESTS)
  file(GLOB test_sources CONFIGURE_DEPENDS tests/core/*.cc)
  add_executable(core_tests ${test_sources})
  target_link_libraries(core_tests PRIVATE core Threads::Threads)
  target_precompile_headers(core_tests PRIVATE <chrono> <map> <memory> tests/core/harness.h)
  set_target_properties(core_tests PROPERTIES UNITY_BUILD OFF)  # Their helpers share names.
  return()
endif()

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

file(GLOB library_sources CONFIGURE_DEPENDS cpp/c_api/*.cc)
add_library(sinter_peel SHARED ${library_sources})
target_link_libraries(sinter_peel PRIVATE core Threads::Threads)
target_include_directories(sinter_peel INTERFACE cpp/c_api)
set_target_properties(sinter_peel PROPERTIES PUBLIC_HEADER cpp/c_api/sinter_peel.h)
if(APPLE)
  target_link_options(sinter_peel PRIVATE
                      "LINKER:-exported_symbol,_sinter_peel_*,-exported_symbol,_deq_decoder_*")
elseif(NOT WIN32)
  target_link_options(sinter_peel PRIVATE
                      "LINKER:--version-script=${PROJECT_SOURCE_DIR}/cpp/c_api/exports.map")
endif()

# Python is looked for only under pip, or when the caller says where pybind11 is.
if(SKBUILD OR pybind11_DIR)
  set(PYBIND11_FINDPYTHON ON)
  find_package(pybind11 CONFIG REQUIRED)
  file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cc)
  pybind11_add_module(_core NO_EXTRAS ${binding_sources})
  target_link_libraries(_core PRIVATE core)
  # GCC 13 sees an overflow that cannot happen where pybind11 3 unpacks over six arguments.
  target_compile_options(_core PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-array-bounds>)
  # pybind11's templates take most of the build, so they are compiled once.
  set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  install(TARGETS _core DESTINATION sinter_peel)
  install(TARGETS sinter_peel DESTINATION sinter_peel/lib
          PUBLIC_HEADER DESTINATION sinter_peel/include)
  # The start-up hook goes beside the package, since Python reads .pth and .start files only there.
  install(FILES src/sinter_peel_hook.pth src/sinter_peel_hook.start src/_sinter_peel_hook.py
          DESTINATION .)
else()
  install(TARGETS sinter_peel)
endif()
