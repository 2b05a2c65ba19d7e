#include "bindings/bindings.hpp"

namespace {

// The instruction sets that both the processor and the system support, slowest first. The
// compiler's probe also checks that the system saves the wide registers.
std::vector<std::string> supported_isas() {
  std::vector<std::string> isas{"baseline"};
#ifdef ICRFAST_X86_MODULES
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return isas;
  isas.emplace_back("avx2");
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512vl")) {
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
  icrfast::bindings::bind_search(module);
  icrfast::bindings::bind_certify(module);
  icrfast::bindings::bind_posterior(module);
  icrfast::bindings::bind_blocks(module);
  icrfast::bindings::bind_internals(module);
  module.def("supported_isas", &supported_isas);
  module.attr("compiler") = ICRFAST_COMPILER;
  module.attr("eigen_version") =
      pybind11::make_tuple(EIGEN_WORLD_VERSION, EIGEN_MAJOR_VERSION, EIGEN_MINOR_VERSION);
}
