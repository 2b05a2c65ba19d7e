// The weighted elastic net on chosen columns, by projected conjugate gradients.
//
// A step takes one product with A and one with Aᵀ, and a third if x reaches a bound or a kink of
// |x|. It needs neither columns nor their exact norms, and keeps the gradient of all p columns.
#pragma once

#include "problem/prior.hpp"

namespace icrfast {

struct Iterate {
  // At x = 0.
  explicit Iterate(const Regression& regression) : r(regression.y()), g(regression.b()) {}

  double rss() const { return r.squaredNorm(); }
  // Switches to these columns, which must rise. New ones start at zero. Takes two products if a
  // non-zero coefficient is dropped.
  void move_to(const Indices& columns, const Regression& regression);
  // Recomputes r and g, in two products. Steps only update r, so the operator's error builds up.
  void refresh(const Regression& regression);

  Coefficients x;  // on the columns that may be non-zero
  Vector r, g;     // y - A x, and Aᵀr
};

// A solve ends once Σ d_j² / (1 + λ_j) ≤ floor + share RSS, where d is the steepest feasible
// descent. For nearly orthogonal columns, that sum is about what the objective can still fall by.
struct Accuracy {
  double floor, share;
  int most_steps;
};

// Minimises ‖y - A x‖² + Σ λ_j x_j² + 2 Σ t_i |x_i| over the iterate's columns, within the
// constraint. t is finite. Returns whether that accuracy was reached.
bool minimise(Iterate& at, const Regression& regression, const Prior& prior, const Vector& t,
              Accuracy accuracy);

}  // namespace icrfast
