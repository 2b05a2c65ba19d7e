#include "search/search.hpp"

#include "bindings/export.hpp"
#include "bindings/host.hpp"

namespace icrfast::bindings {
namespace {

// The time by which the next of n signals must end, for all to get equal shares of what is left.
Clock::time_point share_of_time(Clock::time_point began, double time_limit, Index n) {
  using Seconds = std::chrono::duration<double>;
  constexpr double kLongest = 1e9;  // 30 years: any clock can count that far.
  const Clock::time_point now = Clock::now();
  const Seconds left = Seconds(std::min(time_limit, kLongest)) - (now - began);
  return now + std::chrono::duration_cast<Clock::duration>(left / double(n));
}

// Returns the records, and what they share.
py::tuple search_all(const Operand& A, const py::array& y, const Given& given,
                     std::optional<double> time_limit, std::uint64_t seed, PythonHost& host) {
  const Clock::time_point began = Clock::now();
  const Signals signals = signals_of(y);
  std::vector<Record> records(signals.n);
  Columnwise shared;
  host.run([&](Runtime& runtime) {
    Batch batch(A, signals, runtime);
    const Model model(given, batch.dictionary());
    shared = {model, batch.dictionary()};
    // A Runtime has one deadline, so timed signals take turns.
    batch.for_each(time_limit.has_value(), [&](Index i, Regression& regression) {
      Effort effort{seed, std::nullopt};
      if (time_limit) effort.deadline = share_of_time(began, *time_limit, signals.n - i);
      records[i] = report(regression, model, search(regression, model, effort));
    });
  });
  return py::make_tuple(export_records(records), shared.exported());
}

}  // namespace

void bind_search(py::module_& module) { module.def("search", &search_all); }

}  // namespace icrfast::bindings
