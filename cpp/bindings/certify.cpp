#include "certify/certify.hpp"

#include "bindings/export.hpp"
#include "bindings/host.hpp"
#include "bindings/options.hpp"

namespace icrfast::bindings {
namespace {

// Returns a better x than the start or None, its f, the bound, whether it closed, and the nodes.
py::tuple certify_one(const Operand& A, const py::array& y, const Given& given, Indices support,
                      Vector values, double gap, std::optional<double> time_limit,
                      double queue_bytes, std::optional<Index> most_nodes, bool keeps_start,
                      PythonHost& host) {
  Goal goal{gap, Budget(time_limit).next_of(1), queue_bytes};
  goal.most_nodes = most_nodes.value_or(goal.most_nodes), goal.keeps_start = keeps_start;
  const Signals signals = signals_of(y);
  Certificate found;
  host.run([&](Runtime& runtime) {
    Batch batch(A, signals, runtime, Copy::kRounded);
    const Model model(given, batch.structure(), batch.dictionary(), runtime);
    batch.for_each(true, [&](Index, Regression& regression) {
      const Constraint constraint = model.constraint(regression);
      found = certify(regression, model,
                      constraint.from_caller(batch.structure(), {support, values}), goal);
      found.best.x = constraint.to_caller(regression, found.best.x);
      found.best.objective = regression.to_caller(found.best.objective);
      found.lower_bound = regression.to_caller(found.lower_bound);
    });
  });
  const py::object x = found.has_improved ? py::object(export_columns({found.best.x})) : py::none();
  return py::make_tuple(x, found.best.objective, found.lower_bound, found.is_closed, found.n_nodes);
}

}  // namespace

void bind_certify(py::module_& module) { module.def("certify", &certify_one); }

}  // namespace icrfast::bindings
