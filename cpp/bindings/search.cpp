#include "bindings/export.hpp"
#include "bindings/host.hpp"
#include "bindings/options.hpp"

namespace icrfast::bindings {
namespace {

// Returns the records, and what they share.
py::tuple search_all(const Operand& A, const py::array& y, const Given& given,
                     std::optional<double> time_limit, std::uint64_t seed, PythonHost& host) {
  const Budget budget(time_limit, seed);
  const Signals signals = signals_of(y);
  std::vector<Record> records(signals.n);
  Columnwise shared;
  host.run([&](Runtime& runtime) {
    Batch batch(A, signals, runtime, kManyGlances);
    const Model model(given, batch.dictionary());
    shared = {model, batch.dictionary()};
    batch.for_each(budget.is_timed(), [&](Index i, Regression& regression) {
      records[i] =
          report(regression, model, search(regression, model, budget.next_of(signals.n - i)));
    });
  });
  return py::make_tuple(export_records(records), shared.exported());
}

}  // namespace

void bind_search(py::module_& module) { module.def("search", &search_all); }

}  // namespace icrfast::bindings
