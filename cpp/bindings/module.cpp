#include "bindings/bindings.hpp"

#ifdef ICRFAST_X86_MODULES
#include <cpuid.h>
#endif

namespace {

// The instruction sets that both the processor and the system support, slowest first.
// __builtin_cpu_supports needs a run-time library, and with zig's it reports none.
std::vector<std::string> supported_isas() {
  std::vector<std::string> isas{"baseline"};
#ifdef ICRFAST_X86_MODULES
  const auto has = [](unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; };
  unsigned basic = 0, extended = 0, saved = 0, a, b, c, d;
  __get_cpuid(1, &a, &b, &basic, &d);
  __get_cpuid_count(7, 0, &a, &extended, &c, &d);
  if (!has(basic, bit_OSXSAVE | bit_AVX | bit_FMA)) return isas;
  // The registers that the system saves when it switches threads.
  constexpr unsigned kYmm = 0x06, kZmm = 0xe6;
  __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
#ifdef __APPLE__
  saved |= kZmm;  // macOS sets these bits only once a thread has used AVX-512.
#endif
  if (!has(saved, kYmm) || !has(extended, bit_AVX2)) return isas;
  isas.emplace_back("avx2");
  if (has(saved, kZmm) && has(extended, bit_AVX512F | bit_AVX512DQ | bit_AVX512VL)) {
    isas.emplace_back("avx512");
  }
#endif
  return isas;
}

}  // namespace

PYBIND11_MODULE(ICRFAST_MODULE, module) {
  icrfast::bindings::bind_host(module);
  icrfast::bindings::bind_matrices(module);
  icrfast::bindings::bind_solvers(module);
  icrfast::bindings::bind_certify(module);
  icrfast::bindings::bind_internals(module);
  module.def("supported_isas", &supported_isas);
  module.attr("compiler") = ICRFAST_COMPILER;
  module.attr("eigen_version") =
      pybind11::make_tuple(EIGEN_WORLD_VERSION, EIGEN_MAJOR_VERSION, EIGEN_MINOR_VERSION);
}
