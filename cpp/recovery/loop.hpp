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
  // The support of x¹ and the free columns. Elsewhere μ is zero, and so is every later x.
  Indices columns;
  Vector x, mu;        // on those columns
  Coefficients first;  // x¹
  std::vector<Iteration> history;
  Stop stop = Stop::kMaxIter;
  bool has_stalled = false;  // Whether rounding kept some subproblem from its optimum.
};

// The default step at which to stop, as a share of ‖x‖.
inline constexpr double kRelativeTol = 1e-3;

struct LoopSettings {
  Solver solver = Solver::kAuto;
  // The step at which to stop, in the caller's units. If absent, a share of ‖x‖.
  std::optional<double> tol;
  // Whether that share is measured in unit scale, where rescaling a column cannot change it.
  bool unit_free = true;
  Index max_iter = 500;

  // From the lengths of a step and of x, in the caller's units and in unit scale.
  bool is_still(double step, double length, double unit_step, double unit_length) const {
    if (tol) return step <= *tol;
    return unit_free ? unit_step <= kRelativeTol * unit_length : step <= kRelativeTol * length;
  }
};

// Runs after each iteration, and returns true to stop.
using Watcher = std::function<bool(const Loop&)>;

// The c of auto_start. With it, a column enters x¹ exactly when it would lower f by itself.
inline constexpr double kStartScale = 0.5;

// μ⁰_j = c √(ρ_j / (d_j + λ_j)) on the given columns.
Coefficients auto_start(const Prior& prior, Indices columns);

// A lone column with the least-squares value x ends the loop at the larger root of μ = |x| - ρ /
// (2μ), or at zero if x² < 2ρ. Returns that root over |x|, where energy = x². Near 2ρ the loop
// takes hundreds of iterations to decide, so x² < 3ρ gives 0 and is left to refinement.
inline double final_share(double energy, double rho) {
  return energy > 3 * rho ? (1 + std::sqrt(1 - 2 * rho / energy)) / 2 : 0;
}

// μ⁰ on the support of this fit and on the free columns: where each of them would end.
Coefficients start_near(const Coefficients& x, const Prior& prior, Index p);

// mu0 has an entry for each of the net's candidates.
Loop icr_loop(Regression& regression, const Prior& prior, Net& net, const Vector& mu0,
              const LoopSettings& settings, const Watcher& watcher);
// The same on an ElasticNet. Columns that mu0 does not list stay at zero. A guess at x¹ changes
// nothing but the time.
Loop icr_loop(Regression& regression, const Prior& prior, Coefficients mu0,
              const LoopSettings& settings, const Coefficients& guess = {},
              const Watcher& watcher = {});

}  // namespace icrfast
