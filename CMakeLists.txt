cmake_minimum_required(VERSION 3.20)
project(icrfast LANGUAGES CXX)

option(ICRFAST_WERROR "Treat warnings in our sources as errors" OFF)
option(ICRFAST_UNITY "Compile each module as three units: a faster clean build, and faster code" ON)
set(ICRFAST_SANITIZE "" CACHE STRING "Sanitizers, as for -fsanitize=")
set(ICRFAST_ISAS "" CACHE STRING "The modules to build: a list, or native. Empty builds all")

find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 3 CONFIG REQUIRED)
find_package(Threads REQUIRED)

# Eigen's headers come from the cmeel-eigen wheel, which pyproject.toml pins.
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c
          "from importlib.metadata import distribution as d; print(d('cmeel-eigen').locate_file(''))"
  OUTPUT_VARIABLE eigen_wheel OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
file(TO_CMAKE_PATH "${eigen_wheel}/cmeel.prefix/include/eigen3" eigen_headers)

# A wheel carries the notices of what is compiled into it.
if(SKBUILD_METADATA_DIR)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" "${PROJECT_SOURCE_DIR}/cmake/notices.py" "${eigen_headers}"
            "${PROJECT_BINARY_DIR}/licenses" COMMAND_ERROR_IS_FATAL ANY)
  install(DIRECTORY "${PROJECT_BINARY_DIR}/licenses" DESTINATION "${SKBUILD_METADATA_DIR}")
endif()

# MinGW's g++ misaligns the stack slots of AVX registers, so it gets the baseline module alone.
include(CheckCXXSourceCompiles)
check_cxx_source_compiles("
  #if !defined(__x86_64__) || defined(_MSC_VER) || (defined(_WIN32) && !defined(__clang__))
  #error
  #endif
  #include <cpuid.h>
  int main() { return bit_AVX512VL == 0; }" ICRFAST_X86_MODULES)

if(ICRFAST_ISAS STREQUAL native)
  # Only the widest module that this processor runs. Where the probe fails, that is the baseline.
  include(CheckCXXSourceRuns)
  set(ICRFAST_ISAS baseline)
  set(needs_avx2 [[has("avx2") && has("fma")]])
  set(needs_avx512 [[has("avx512f") && has("avx512dq") && has("avx512vl")]])
  foreach(isa avx2 avx512)
    check_cxx_source_runs("
      #define has __builtin_cpu_supports
      int main() { return !(${needs_${isa}}); }" ICRFAST_RUNS_${isa})
    if(ICRFAST_X86_MODULES AND ICRFAST_RUNS_${isa})
      set(ICRFAST_ISAS ${isa})
    endif()
  endforeach()
elseif(NOT ICRFAST_ISAS AND ICRFAST_X86_MODULES)
  set(ICRFAST_ISAS baseline avx2 avx512)
elseif(NOT ICRFAST_ISAS)
  set(ICRFAST_ISAS baseline)
endif()
set(flags_avx2 -mavx2 -mfma)
set(flags_avx512 ${flags_avx2} -mavx512f -mavx512dq -mavx512vl)
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  # g++ 12 warns inside its own AVX-512 header. The other modules keep these warnings.
  list(APPEND flags_avx512 -Wno-uninitialized -Wno-maybe-uninitialized)
endif()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS cpp/*.cpp)

# Three units, of which two build at once in under 4 GB. The route and its kernels share one, so
# that they inline each other.
file(GLOB_RECURSE access cpp/bindings/*.cpp cpp/design/*.cpp)
file(GLOB_RECURSE inference cpp/certify/*.cpp cpp/infer/*.cpp)
set_source_files_properties(${sources} PROPERTIES UNITY_GROUP route)
set_source_files_properties(${access} PROPERTIES UNITY_GROUP access)
set_source_files_properties(${inference} PROPERTIES UNITY_GROUP inference)

# A compiler takes over a gigabyte, so run no more of them than there are cores.
cmake_host_system_information(RESULT n_cores QUERY NUMBER_OF_LOGICAL_CORES)
set_property(GLOBAL PROPERTY JOB_POOLS compilers=${n_cores})
set(CMAKE_JOB_POOL_COMPILE compilers)

foreach(isa IN LISTS ICRFAST_ISAS)
  set(module _core_${isa})
  pybind11_add_module(${module} NO_EXTRAS ${sources})
  set_target_properties(${module} PROPERTIES
    UNITY_BUILD ${ICRFAST_UNITY} UNITY_BUILD_MODE GROUP CXX_EXTENSIONS OFF)
  target_compile_features(${module} PRIVATE cxx_std_17)
  target_include_directories(${module} PRIVATE cpp)
  target_include_directories(${module} SYSTEM PRIVATE "${eigen_headers}")
  target_link_libraries(${module} PRIVATE Threads::Threads)
  target_compile_definitions(${module} PRIVATE
    EIGEN_MPL2_ONLY
    ICRFAST_MODULE=${module}
    ICRFAST_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}"
    $<$<BOOL:${ICRFAST_X86_MODULES}>:ICRFAST_X86_MODULES>)
  if(MSVC)
    target_compile_options(${module} PRIVATE /utf-8 /bigobj)
  else()
    target_compile_options(${module} PRIVATE
      -ffp-contract=fast -fno-math-errno -Wall -Wextra ${flags_${isa}}
      $<$<BOOL:${ICRFAST_WERROR}>:-Werror>)
  endif()
  if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
    # g++ would let its heap double between collections, and two of it would take over 4 GB.
    target_compile_options(${module} PRIVATE
      --param=ggc-min-expand=30 --param=ggc-min-heapsize=800000)
  endif()
  if(ICRFAST_SANITIZE)
    # Eigen's assertions check the indices that stay inside an allocation. The checks left out
    # guard each pointer again, where a bad one fails under AddressSanitizer anyway.
    target_compile_options(${module} PRIVATE
      -fsanitize=${ICRFAST_SANITIZE} -fno-sanitize=null,object-size,pointer-overflow,vptr
      -fno-sanitize-recover=all -O1 -g1 -UNDEBUG)
    target_link_options(${module} PRIVATE -fsanitize=${ICRFAST_SANITIZE})
  endif()
  install(TARGETS ${module} DESTINATION icrfast)
endforeach()
