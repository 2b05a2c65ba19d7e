#include "bindings/export.hpp"
#include "bindings/host.hpp"
#include "bindings/options.hpp"

namespace icrfast::bindings {
namespace {

// A row for each end.
using Edges = Eigen::Matrix<Index, 2, Eigen::Dynamic>;

py::dict posterior_of_all(const Operand& A, const py::array& y, const Given& given,
                          const Edges& edges, const std::string& method, std::uint64_t seed,
                          Index n_draws, PythonHost& host) {
  const Signals signals = signals_of(y);
  const Graph graph{{edges.row(0).begin(), edges.row(0).end()},
                    {edges.row(1).begin(), edges.row(1).end()}};
  std::vector<Posterior> posteriors(signals.n);
  host.run([&](Runtime& runtime) {
    Batch batch(A, signals, runtime);
    const Index p = batch.dictionary().p();
    // Three vectors for each signal, here and in NumPy, and an engine's workspace.
    runtime.require_memory(double(p) * double(6 * signals.n + 24), p);
    const Model model(given, batch.dictionary());
    batch.for_each(false, [&](Index i, Regression& regression) {
      posteriors[i] = posterior(regression, model, graph, approach_named(method), seed, n_draws);
    });
  });
  return export_posteriors(posteriors);
}

}  // namespace

void bind_posterior(py::module_& module) { module.def("posterior", &posterior_of_all); }

}  // namespace icrfast::bindings
