// The ICR loop, which is the paper's Algorithm 1. For a single column, ‖x_u‖ is |x_j|:
//
//     xⁿ = argmin ‖y - A x‖² + Σ λ_j x_j² + Σ ρ_u ‖x_u‖ / ‖μ_uⁿ⁻¹‖,    μⁿ = mean(x¹ ... xⁿ).
#pragma once

#include <functional>

#include "kernels/kernel.hpp"

namespace icrfast {

enum class Stop { kConverged, kMaxIter, kCallback, kStalled, kDeadline };

struct Iteration {
  double objective;    // in unit scale
  double step;         // ‖xⁿ - xⁿ⁻¹‖, in the caller's units
  Index support_size;  // in columns
};

struct Loop {
  // The support of x¹ and the free units. Elsewhere μ is zero, and so is every later x.
  Indices units;
  Vector x, mu;        // on those units
  Coefficients first;  // x¹
  std::vector<Iteration> history;
  Stop stop = Stop::kMaxIter;
  bool has_stalled = false;  // Whether rounding kept some subproblem from its optimum.
};

// Runs after each iteration, and returns true to stop.
using Watcher = std::function<bool(const Loop&)>;

// ‖μ_u⁰‖ for some units, in rising order. The others stay at zero.
using Start = Coefficients;

// The start at which a unit enters x¹ just when it would lower f by itself: ½ √(ρ_u / (1 + λ_u)).
Start neutral_start(const Regression& regression, const Prior& prior);
// The start on a fit's support and the free units, where each of them would end by itself.
Start start_near(Kernel& kernel, const Prior& prior, const Norm& norm, const Fit& fit);

// A guess at x¹ changes nothing but the time. `loop` is current whenever this throws.
void icr_loop(Kernel& kernel, const Prior& prior, const Start& mu0, const LoopSettings& settings,
              const Coefficients& guess, const Watcher& watcher, Loop& loop);

// The support at which the loop ends from the neutral start. `first` is a guess at x¹, and gets it.
Indices convex_support(Kernel& kernel, const Prior& prior, Solver solver, Coefficients& first);

}  // namespace icrfast
