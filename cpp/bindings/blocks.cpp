// The solvers on blocks, as methods of a Structure. Each takes what its twin on columns takes.
//
// A signal is n_signals consecutive columns of y, and x is the p x n_signals array in C order.
#include "bindings/export.hpp"
#include "bindings/host.hpp"
#include "bindings/options.hpp"
#include "blocks/path.hpp"
#include "blocks/posterior.hpp"
#include "blocks/search.hpp"

namespace icrfast::bindings {
namespace {

using blocks::Structure;

// What the calls share: the batch, the model, and a Problem for each signal.
class BlockBatch {
 public:
  // Where each column costs a product, the spans are read only if ρ depends on them or A is narrow.
  BlockBatch(const Structure& structure, const Operand& A, const Signals& columns, Given given,
             bool reads_spans, Runtime& runtime)
      : structure_(structure),
        columns_(columns),
        batch_(A,
               {columns.n / structure.n_signals(),
                [this](Index i) { return columns_.column(i * structure_.n_signals()); }},
               runtime),
        model_(given, structure, batch_.dictionary(),
               reads_spans && (blocks::Model::needs_spans(given) ||
                               !batch_.dictionary().has_dear_columns() ||
                               batch_.dictionary().p() <= kNarrow)
                   ? blocks::Spans(structure, batch_.dictionary(), runtime)
                   : blocks::Spans(structure)) {}

  const blocks::Model& model() const { return model_; }
  const Dictionary& dictionary() const { return batch_.dictionary(); }

  void for_each(bool in_order, const std::function<void(Index, blocks::Problem&)>& solve) {
    batch_.for_each(in_order, [&](Index i, Regression& first) {
      Matrix Y(first.q(), structure_.n_signals());
      for (Index t = 0; t < Y.cols(); ++t) Y.col(t) = columns_.column(i * Y.cols() + t);
      blocks::Problem problem(first, structure_, Y);
      solve(i, problem);
    });
  }

 private:
  const Structure& structure_;
  const Signals& columns_;
  Batch batch_;
  const blocks::Model model_;
};

// Returns the records, with each signal's prices, and what they share. A complete model's prices
// are returned only for the first signal, and equal prices as one entry.
py::tuple recover_all(const Structure& structure, const Operand& A, const py::array& y,
                      const Given& given, bool in_order, PythonHost& host,
                      const std::function<blocks::Recovery(Index, Index, blocks::Problem&,
                                                           const blocks::Model&)>& recover) {
  const Signals columns = signals_of(y);
  const Index n = columns.n / structure.n_signals();
  std::vector<Record> records(n);
  std::vector<Vector> prices(n);
  Vector norms;
  host.run([&](Runtime& runtime) {
    BlockBatch batch(structure, A, columns, given, true, runtime);
    const blocks::Model& model = batch.model();
    if (!model.has_lam()) norms = batch.dictionary().norms();
    batch.for_each(in_order, [&](Index i, blocks::Problem& problem) {
      const blocks::Recovery recovery = recover(i, n, problem, model);
      records[i] = report(problem, model, recovery);
      if (i > 0 && model.is_complete()) return;
      prices[i] = model.prices(recovery.answer.estimate);
      if (prices[i].minCoeff() == prices[i].maxCoeff()) prices[i].conservativeResize(1);
    });
  });
  py::dict exported = export_records(records);
  exported["prices"] = std::move(prices);
  return py::make_tuple(exported, py::make_tuple(std::move(norms), Vector()));
}

py::tuple icr_on_blocks(const Structure& structure, const Operand& A, const py::array& y,
                        const Given& given, InitOption init, bool refine, const std::string& solver,
                        std::optional<double> tol, Index max_iter, const py::object& callback,
                        PythonHost& host) {
  const Settings settings = make_settings(given, std::move(init), refine, solver, tol, max_iter);
  const bool watched = !callback.is_none();
  return recover_all(structure, A, y, given, watched, host,
                     [&](Index i, Index, blocks::Problem& problem, const blocks::Model& model) {
                       const auto show = [&](const blocks::Loop& loop) {
                         const Record now =
                             report(problem, blocks::Norm(problem, !model.is_complete()), loop);
                         const WithGil gil;
                         return call_python(callback, i, export_records({now})).cast<bool>();
                       };
                       blocks::Refiner refiner(problem, model);
                       return recover(refiner, settings, watched ? show : blocks::Watcher());
                     });
}

py::tuple search_on_blocks(const Structure& structure, const Operand& A, const py::array& y,
                           const Given& given, std::optional<double> time_limit, std::uint64_t seed,
                           PythonHost& host) {
  const Budget budget(time_limit, seed);
  return recover_all(structure, A, y, given, budget.is_timed(), host,
                     [&](Index i, Index n, blocks::Problem& problem, const blocks::Model& model) {
                       return search(problem, model, budget.next_of(n - i));
                     });
}

py::tuple path_on_blocks(const Structure& structure, const Operand& A, const py::array& y,
                         const Vector& lam, const py::tuple& /*bounds*/, Index max_nonzeros,
                         const std::string& /*solver*/, PythonHost& host) {
  const Signals columns = signals_of(y);
  std::vector<Coefficients> answers;
  Matrix scores;
  host.run([&](Runtime& runtime) {
    Given given{};
    given.lam = lam, given.rho = Vector::Ones(1);
    BlockBatch batch(structure, A, columns, given, true, runtime);
    batch.for_each(true, [&](Index, blocks::Problem& problem) {
      const std::vector<blocks::PathPoint> path = trace_path(problem, batch.model(), max_nonzeros);
      scores.resize(count(path), 3);
      for (const auto& [rho, fit] : path) {
        scores.row(count(answers)) << problem.to_caller(rho), problem.to_caller(fit.rss),
            problem.to_caller(fit.objective);
        answers.push_back(problem.to_caller(fit));
      }
    });
  });
  return py::make_tuple(export_columns(answers), std::move(scores));
}

py::dict posterior_on_blocks(const Structure& structure, const Operand& A, const py::array& y,
                             const Given& given, const py::object& /*edges*/,
                             const std::string& method, std::uint64_t seed, Index n_draws,
                             PythonHost& host) {
  const Signals columns = signals_of(y);
  const Approach approach = approach_named(method);
  std::vector<Posterior> posteriors(columns.n / structure.n_signals());
  host.run([&](Runtime& runtime) {
    Given unit_free = given;
    unit_free.lam.resize(0);
    BlockBatch batch(structure, A, columns, unit_free, approach != Approach::kPassing, runtime);
    runtime.require_memory(double(batch.dictionary().p()) * double(8 * columns.n),
                           batch.dictionary().p());
    batch.for_each(false, [&](Index i, blocks::Problem& problem) {
      posteriors[i] = posterior(problem, given, batch.model(), approach, seed, n_draws);
    });
  });
  return export_posteriors(posteriors);
}

Structure make_structure(const Eigen::Matrix<Index, Eigen::Dynamic, 1>& labels, Index n_signals,
                         bool is_orthonormal) {
  return {{labels.begin(), labels.end()}, n_signals, is_orthonormal};
}

}  // namespace

void bind_blocks(py::module_& module) {
  py::class_<Structure>(module, "Structure", py::module_local())
      .def(py::init(&make_structure))
      .def("icr", &icr_on_blocks)
      .def("search", &search_on_blocks)
      .def("icr_path", &path_on_blocks)
      .def("posterior", &posterior_on_blocks);
}

}  // namespace icrfast::bindings
