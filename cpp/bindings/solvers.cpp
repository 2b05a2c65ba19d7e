#include "bindings/export.hpp"
#include "bindings/host.hpp"
#include "bindings/options.hpp"
#include "kernels/scalar/subproblem.hpp"
#include "solve/path.hpp"
#include "solve/posteriors.hpp"
#include "solve/record.hpp"

namespace icrfast::bindings {
namespace {

Bounds make_bounds(const py::tuple& pair) {
  const auto values = [](const py::handle& side) -> Vector {
    return py::isinstance<py::float_>(side) ? Vector::Constant(1, side.cast<double>()).eval()
                                            : side.cast<Vector>();
  };
  return {values(pair[0]), values(pair[1])};
}

// `blocks` is each column's unit, the joint signals, and whether each unit's columns are
// orthogonal.
Given make_given(std::optional<Vector> kappa, std::optional<double> sigma,
                 std::optional<Vector> lam, std::optional<Vector> rho, const py::tuple& bounds,
                 const std::optional<std::tuple<Labels, Index, bool>>& blocks,
                 const std::optional<Labels>& strata, std::optional<Matrix> total) {
  const auto or_empty = [](std::optional<Vector>& v) { return v ? std::move(*v) : Vector(); };
  Given given{or_empty(kappa), or_empty(lam), or_empty(rho), sigma, make_bounds(bounds), nullptr};
  if (strata) given.strata.assign(strata->begin(), strata->end());
  if (total) given.total = std::move(*total);
  if (!blocks) return given;
  const auto& [labels, n_signals, is_orthonormal] = *blocks;
  given.blocks =
      std::make_shared<Structure>(Indices(labels.begin(), labels.end()), n_signals, is_orthonormal);
  return given;
}

// Recovers signal i of n, given its warm start.
using Recover =
    std::function<Recovery(Index i, Index n, Regression&, const Model&, const Coefficients&)>;

// Returns the records, and what they share. A complete model's prices for blocks are returned only
// for the first signal.
py::tuple recover_all(const Operand& A, const py::array& y, const Given& given,
                      const py::object& warm_start, bool in_order, PythonHost& host,
                      const Recover& recover) {
  const Signals signals = signals_of(y);
  const WarmStarts warm(warm_start);
  std::vector<Record> records;
  Vector norms, rho_terms;  // what the signals share of λ and ρ, if it has an entry for each column
  host.run([&](Runtime& runtime) {
    Batch batch(A, signals, runtime, Copy::kRounded, given.blocks.get(), Reading::kCheapest);
    const Model model(given, batch.structure(), batch.dictionary(), runtime);
    if (!model.has_lam()) norms = batch.dictionary().norms();
    if (!given.blocks) rho_terms = model.given_terms();
    runtime.require_memory(double(batch.size() * sizeof(Record)) / 4, batch.dictionary().p(),
                           kTooManyAnswers);
    records.resize(batch.size());
    batch.for_each(in_order, [&](Index i, Regression& regression) {
      const Coefficients x = model.constraint(regression).from_caller(batch.structure(), warm(i));
      records[i] = report(regression, model, recover(i, batch.size(), regression, model, x));
      if (i > 0 && model.is_complete()) records[i].prices.resize(0);
    });
  });
  py::dict exported = export_records(records);
  if (given.blocks || !given.strata.empty()) {
    py::list prices;
    for (Record& record : records) prices.append(std::move(record.prices));
    exported["prices"] = prices;
  }
  return py::make_tuple(exported, py::make_tuple(std::move(norms), std::move(rho_terms)));
}

// All signals have one deadline.
py::tuple icr(const Operand& A, const py::array& y, const Given& given, InitOption init,
              bool refine, const std::string& solver, std::optional<double> tol, Index max_iter,
              const py::object& warm_start, std::optional<double> time_limit,
              const py::object& callback, PythonHost& host) {
  Settings settings = make_settings(given, std::move(init), refine, solver, tol, max_iter);
  settings.deadline = Budget(time_limit).next_of(1);
  const bool watched = !callback.is_none();
  return recover_all(
      A, y, given, warm_start, watched, host,
      [&](Index i, Index, Regression& regression, const Model& model, const Coefficients& warm) {
        const auto show = [&](const Loop& loop) {
          const Record now = report(regression, model, loop);
          const WithGil gil;
          return call_python(callback, i, export_records({now})).cast<bool>();
        };
        return recover(*make_kernel(regression, model), settings, warm, watched ? show : Watcher());
      });
}

// Timed signals take turns, and share the time equally.
py::tuple search_all(const Operand& A, const py::array& y, const Given& given,
                     const py::object& warm_start, std::optional<double> time_limit,
                     std::uint64_t seed, PythonHost& host) {
  const Budget budget(time_limit);
  return recover_all(
      A, y, given, warm_start, time_limit.has_value(), host,
      [&](Index i, Index n, Regression& regression, const Model& model, const Coefficients& warm) {
        return search(regression, model, {seed, budget.next_of(n - i)}, warm);
      });
}

// `edges` has a row for each end.
py::dict posterior_of_all(const Operand& A, const py::array& y, const Given& given,
                          const Eigen::Matrix<Index, 2, Eigen::Dynamic>& edges,
                          const std::string& method, const py::object& warm_start,
                          std::uint64_t seed, Index n_draws, std::optional<double> time_limit,
                          PythonHost& host) {
  const Budget budget(time_limit);
  const auto deadline = [&](Index n) { return budget.next_of(n); };
  const Signals signals = signals_of(y);
  const WarmStarts warm(warm_start);
  const Graph graph{{edges.row(0).begin(), edges.row(0).end()},
                    {edges.row(1).begin(), edges.row(1).end()}};
  std::vector<Posterior> found;
  host.run([&](Runtime& runtime) {
    found = posteriors(A, signals, given, {graph, approach_named(method), seed, n_draws, deadline},
                       warm, runtime);
  });
  return export_posteriors(found);
}

// Returns x, and whether it is accurate.
py::tuple weighted_elastic_net(const Operand& A, const py::array& y, const Vector& weights,
                               const Vector& lam, const py::tuple& limits,
                               const std::string& solver, PythonHost& host) {
  const Signals signals = signals_of(y);
  // Only λ and the bounds are read from the model: the weights take the place of ρ.
  const Given given{{}, lam, Vector::Ones(1), {}, make_bounds(limits), nullptr};
  std::vector<Coefficients> answers(signals.n);
  std::atomic<bool> is_accurate{true};
  host.run([&](Runtime& runtime) {
    Batch batch(A, signals, runtime, Copy::kRounded);
    const Model model(given, batch.structure(), batch.dictionary(), runtime);
    const auto scales = batch.dictionary().scales().array();
    const Vector scaled = (scales > 0).select(weights.array() * scales / 2, kInfinity);
    batch.for_each(false, [&](Index i, Regression& regression) {
      const Subproblem solved =
          solve_subproblem(regression, model, scaled / regression.y_unit(), solver_named(solver));
      answers[i] = model.constraint(regression).to_caller(regression, solved.x);
      if (!solved.is_accurate) is_accurate = false;
    });
  });
  return py::make_tuple(export_columns(answers), is_accurate.load());
}

// Returns x at each point, and a row of (ρ, RSS, f) for each.
py::tuple icr_path(const Operand& A, const py::array& y, const Given& given, Index max_columns,
                   const std::string& solver, PythonHost& host) {
  const Signals signals = signals_of(y);
  std::vector<Coefficients> answers;
  Matrix scores;
  host.run([&](Runtime& runtime) {
    Batch batch(A, signals, runtime, Copy::kRounded, given.blocks.get(), Reading::kCheapest);
    const Model model(given, batch.structure(), batch.dictionary(), runtime);
    batch.for_each(true, [&](Index, Regression& regression) {
      const Constraint constraint = model.constraint(regression);
      const std::vector<PathPoint> path =
          trace_path(regression, model, max_columns, solver_named(solver));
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
  module.def("icr", &icr);
  module.def("search", &search_all);
  module.def("posterior", &posterior_of_all);
  module.def("icr_path", &icr_path);
  module.def("weighted_elastic_net", &weighted_elastic_net);
}

}  // namespace icrfast::bindings
