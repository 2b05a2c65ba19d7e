// The arguments that say how to solve, from their Python forms.
#pragma once

#include "bindings/bindings.hpp"
#include "posterior/posterior.hpp"
#include "recovery/route.hpp"
#include "search/search.hpp"

namespace icrfast::bindings {

inline Solver solver_named(const std::string& name) {
  return name == "admm" ? Solver::kAdmm : name == "cd" ? Solver::kCoordinateDescent : Solver::kAuto;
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

// A search's time limit, which runs from when this is made.
class Budget {
 public:
  Budget(std::optional<double> seconds, std::uint64_t seed) : seconds_(seconds), seed_(seed) {}

  // A Runtime has one deadline, so timed signals take turns.
  bool is_timed() const { return seconds_.has_value(); }
  // The effort for the next of n remaining signals, which share the time left equally.
  Effort next_of(Index n) const {
    using Seconds = std::chrono::duration<double>;
    constexpr double kLongest = 1e9;  // 30 years: any clock can count that far.
    if (!seconds_) return {seed_, std::nullopt};
    const Clock::time_point now = Clock::now();
    const Seconds left = Seconds(std::min(*seconds_, kLongest)) - (now - began_);
    return {seed_, now + std::chrono::duration_cast<Clock::duration>(left / double(n))};
  }

 private:
  const Clock::time_point began_ = Clock::now();
  const std::optional<double> seconds_;
  const std::uint64_t seed_;
};

}  // namespace icrfast::bindings
