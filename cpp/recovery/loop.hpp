// The ICR loop, which is the paper's Algorithm 1:
//
//     xⁿ = argmin ‖y - A x‖² + Σ λ_j x_j² + Σ ρ_j |x_j| / |μ_jⁿ⁻¹|,    μⁿ = mean(x¹ ... xⁿ).
#pragma once

#include <optional>

#include "convex/elastic_net.hpp"
#include "problem/prior.hpp"

namespace icrfast {

enum class Stop { kConverged, kMaxIter, kCallback, kStalled };

struct Iteration {
  double objective;  // in unit scale
  double step;       // ‖xⁿ - xⁿ⁻¹‖, in the caller's units
  Index support_size;
};

struct Loop {
  // Where x¹ is zero so is μ, and so is every later x. These are the other columns, and the free.
  Indices columns;
  Vector x, mu;        // on those columns
  Coefficients first;  // x¹
  std::vector<Iteration> history;
  Stop stop = Stop::kMaxIter;
  bool has_stalled = false;  // Whether rounding kept some subproblem from its optimum.
};

struct LoopSettings {
  Solver solver = Solver::kAuto;
  // The step at which to stop, in the caller's units. If absent, a share of ‖x‖.
  std::optional<double> tol;
  // Whether that share is measured in unit scale, where rescaling a column cannot change it.
  bool unit_free = true;
  Index max_iter = 500;
};

// Runs after each iteration, and returns true to stop.
using Watcher = std::function<bool(const Loop&)>;

// μ⁰_j = c √(ρ_j / (d_j + λ_j)) on the given columns.
Coefficients auto_start(const Prior& prior, Indices columns);

// Columns that mu0 does not list stay at zero. A guess at x¹ changes nothing but the time.
Loop icr_loop(Regression& regression, const Prior& prior, Coefficients mu0,
              const LoopSettings& settings, const Coefficients& guess = {},
              const Watcher& watcher = {});

}  // namespace icrfast
