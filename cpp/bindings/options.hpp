// The arguments that say how to solve, from their Python forms.
#pragma once

#include "bindings/bindings.hpp"
#include "infer/posterior.hpp"
#include "solve/route.hpp"
#include "solve/search.hpp"

namespace icrfast::bindings {

inline Solver solver_named(const std::string& name) {
  return name == "admm" ? Solver::kAdmm : Solver::kCoordinateDescent;
}

inline Approach approach_named(const std::string& name) {
  if (name == "auto") return Approach::kAuto;
  return name == "sampling" ? Approach::kSampling : Approach::kPassing;
}

using InitOption = std::variant<std::string, Vector>;

inline Settings make_settings(const Given& given, InitOption init, bool refine,
                              const std::string& solver, std::optional<double> tol,
                              Index max_iter) {
  Settings settings;
  if (Vector* mu0 = std::get_if<Vector>(&init)) {
    settings.init = Init::kVector;
    settings.mu0 = std::move(*mu0);
  } else if (std::get<std::string>(init) == "paper") {
    settings.init = Init::kPaper;
  }
  settings.refine = refine;
  settings.loop = {solver_named(solver), tol, !given.is_complete(), max_iter};
  return settings;
}

// A warm start for each signal, as the arrays (starts, index, value) of a CSC matrix, or None.
class WarmStarts {
 public:
  explicit WarmStarts(const py::object& columns) {
    if (!columns.is_none())
      std::tie(starts_, index_, value_) = columns.cast<std::tuple<Labels, Labels, Vector>>();
  }

  Coefficients operator()(Index i) const {
    if (starts_.size() == 0) return {};
    const Index first = starts_[i], n = starts_[i + 1] - first;
    return {{index_.data() + first, index_.data() + first + n}, value_.segment(first, n)};
  }

 private:
  Labels starts_, index_;
  Vector value_;
};

// A time limit, which runs from when this is made.
class Budget {
 public:
  explicit Budget(std::optional<double> seconds) : seconds_(seconds) {}

  // The deadline for the next of n remaining tasks, which share the time left equally.
  Deadline next_of(Index n) const {
    using Seconds = std::chrono::duration<double>;
    constexpr double kLongest = 1e9;  // 30 years: any clock can count that far.
    if (!seconds_) return std::nullopt;
    const Clock::time_point now = Clock::now();
    const Seconds left = Seconds(std::min(*seconds_, kLongest)) - (now - began_);
    return now + std::chrono::duration_cast<Clock::duration>(left / double(n));
  }

 private:
  const Clock::time_point began_ = Clock::now();
  const std::optional<double> seconds_;
};

}  // namespace icrfast::bindings
