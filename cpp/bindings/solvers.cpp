#include "bindings/export.hpp"
#include "bindings/host.hpp"
#include "bindings/options.hpp"
#include "matrix_free/route.hpp"
#include "recovery/path.hpp"
#include "recovery/subproblem.hpp"

namespace icrfast::bindings {
namespace {

Bounds make_bounds(const py::tuple& pair) {
  const auto values = [](const py::handle& side) -> Vector {
    return py::isinstance<py::float_>(side) ? Vector::Constant(1, side.cast<double>()).eval()
                                            : side.cast<Vector>();
  };
  return {values(pair[0]), values(pair[1])};
}

Given make_given(std::optional<Vector> kappa, std::optional<double> sigma,
                 std::optional<Vector> lam, std::optional<Vector> rho, const py::tuple& bounds) {
  const auto or_empty = [](std::optional<Vector>& v) { return v ? std::move(*v) : Vector(); };
  return {or_empty(kappa), or_empty(lam), or_empty(rho), sigma, make_bounds(bounds)};
}

// The passes over the rounded copy to expect for a signal. The default route takes two if κ says
// that it is very sparse, and else about four.
double expected_glances(const Operand& A, const Given& given, const Settings& settings) {
  constexpr double kRowsPerNonzero = 50;
  if (settings.init != Init::kAuto) return kManyGlances;
  const double aspect =
      std::visit([](const auto& M) { return double(M->p()) / double(M->q()); }, A);
  return given.kappa.size() > 0 && given.kappa.mean() * aspect * kRowsPerNonzero < 1 ? 2 : 4;
}

// Returns the records, and what they share.
template <bool is_matrix_free>
py::tuple icr(const Operand& A, const py::array& y, const Given& given, InitOption init,
              bool refine, const std::string& solver, std::optional<double> tol, Index max_iter,
              const py::object& callback, PythonHost& host) {
  const Settings settings = make_settings(given, std::move(init), refine, solver, tol, max_iter);
  const bool watched = !callback.is_none();

  const Signals signals = signals_of(y);
  std::vector<Record> records(signals.n);
  Columnwise shared;
  host.run([&](Runtime& runtime) {
    Batch batch(A, signals, runtime, expected_glances(A, given, settings));
    const Model model(given, batch.dictionary());
    shared = {model, batch.dictionary()};
    batch.for_each(watched, [&](Index i, Regression& regression) {
      const auto show = [&](const Loop& loop) {
        const Record now = report(regression, model.constraint(regression), loop);
        const WithGil gil;
        return call_python(callback, i, export_records({now})).cast<bool>();
      };
      const Watcher watcher = watched ? show : Watcher();
      if constexpr (is_matrix_free) {
        records[i] =
            report(regression, model, recover_by_products(regression, model, settings, watcher));
      } else {
        Scout scout(regression, model);
        records[i] = report(regression, model, recover(scout, settings, watcher));
      }
    });
  });
  return py::make_tuple(export_records(records), shared.exported());
}

// Returns x, and whether it is accurate.
py::tuple weighted_elastic_net(const Operand& A, const py::array& y, const Vector& weights,
                               const Vector& lam, const py::tuple& limits,
                               const std::string& solver, PythonHost& host) {
  const Signals signals = signals_of(y);
  const Bounds bounds = make_bounds(limits);
  std::vector<Coefficients> answers(signals.n);
  std::atomic<bool> is_accurate{true};
  host.run([&](Runtime& runtime) {
    Batch batch(A, signals, runtime, kManyGlances);
    const Vector ridge = unit_lam(lam, batch.dictionary());
    const auto scales = batch.dictionary().scales().array();
    const Vector scaled = (scales > 0).select(weights.array() * scales / 2, kInfinity);
    batch.for_each(false, [&](Index i, Regression& regression) {
      const Constraint constraint(bounds, regression);
      const Subproblem solved =
          solve_subproblem(regression, PerColumn::of(ridge), scaled / regression.y_unit(),
                           constraint, solver_named(solver));
      answers[i] = constraint.to_caller(regression, solved.x);
      if (!solved.is_accurate) is_accurate = false;
    });
  });
  return py::make_tuple(export_columns(answers), is_accurate.load());
}

// Returns x at each point, and a row of (ρ, RSS, f) for each.
py::tuple icr_path(const Operand& A, const py::array& y, const Vector& lam, const py::tuple& limits,
                   Index max_nonzeros, const std::string& solver, PythonHost& host) {
  const Signals signals = signals_of(y);
  const Bounds bounds = make_bounds(limits);
  std::vector<Coefficients> answers;
  Matrix scores;
  host.run([&](Runtime& runtime) {
    Batch batch(A, signals, runtime, kManyGlances);
    const Vector ridge = unit_lam(lam, batch.dictionary());
    batch.for_each(true, [&](Index, Regression& regression) {
      const Constraint constraint(bounds, regression);
      const std::vector<PathPoint> path = trace_path(regression, PerColumn::of(ridge), constraint,
                                                     max_nonzeros, solver_named(solver));
      scores.resize(count(path), 3);
      for (const auto& [rho, fit] : path) {
        scores.row(count(answers)) << regression.to_caller(rho), regression.to_caller(fit.rss),
            regression.to_caller(fit.objective);
        answers.push_back(constraint.to_caller(regression, fit.x));
      }
    });
  });
  return py::make_tuple(export_columns(answers), std::move(scores));
}

}  // namespace

void bind_solvers(py::module_& module) {
  py::class_<Given>(module, "Given", py::module_local()).def(py::init(&make_given));
  module.def("icr", &icr<false>);
  module.def("icr_by_products", &icr<true>);
  module.def("icr_path", &icr_path);
  module.def("weighted_elastic_net", &weighted_elastic_net);
}

}  // namespace icrfast::bindings
