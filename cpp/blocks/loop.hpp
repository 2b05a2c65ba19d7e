// The ICR loop on blocks:
//
//     Xⁿ = argmin ‖Y - A X‖² + Σ λ_j x_jt² + Σ ρ_g ‖X_g‖ / ‖μ_gⁿ⁻¹‖,    μⁿ = mean(X¹ ... Xⁿ).
#pragma once

#include "blocks/fit.hpp"
#include "recovery/loop.hpp"

namespace icrfast::blocks {

// ‖X_g‖, in the caller's units or with unit columns. Only ratios within a group matter.
class Norm {
 public:
  Norm(const Problem& problem, bool is_unit_free);

  const Vector& weights() const { return weights_; }  // of each column
  Vector operator()(const Blocks& x) const;
  // The dual norms.
  Vector of_gradient(const Blocks& gradient) const;

 private:
  Vector weighted(const Blocks& x, bool is_dual) const;

  const Structure& structure_;
  Vector weights_;
};

// ‖μ_g⁰‖ for some groups, in rising order. The others stay at zero.
using Start = Coefficients;

// The start at which a group enters X¹ about when it would lower f by itself.
Start auto_start(const Problem& problem, const Prior& prior);

struct Loop {
  Blocks x;
  Matrix mu;  // on x's groups
  std::vector<Iteration> history;
  Stop stop = Stop::kMaxIter;
  bool has_stalled = false;
};

// Runs after each iteration, and returns true to stop.
using Watcher = std::function<bool(const Loop&)>;

// A guess at X¹ changes nothing but the time.
Loop icr_loop(Problem& problem, const Prior& prior, const Norm& norm, const Start& mu0,
              const LoopSettings& settings, const Blocks& guess = {}, const Watcher& watcher = {});

}  // namespace icrfast::blocks
