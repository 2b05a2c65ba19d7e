// An x that moves by products with A and Aᵀ alone, and the two solvers that move it.
//
// A step takes one product of each kind. It needs neither columns nor their exact norms. Under a
// local A, the products are with x's own columns.
#pragma once

#include "kernels/net.hpp"

namespace icrfast {

// A solve ends once Σ d_j² / (1 + λ_j) ≤ share RSS, where d is the steepest feasible descent. For
// nearly orthogonal columns, that sum is about what the objective can still fall by.
struct Accuracy {
  double share;
  int most_steps;
};

class Iterate {
 public:
  // At x = 0.
  explicit Iterate(Regression& regression)
      : regression_(&regression), r_(regression.y()), g_(regression.b()) {}

  // On the units that may be non-zero.
  const Coefficients& x() const { return x_; }
  const Vector& residual() const { return r_; }
  const Vector& gradient() const;
  double rss() const { return r_.squaredNorm(); }
  // For each of x's values: its entry of Aᵀr, and its column.
  Vector own_gradient() const;
  const Indices& columns() const { return columns_; }
  // The non-zeros, and what they score.
  Fit fit(const Prior& prior) const;

  // Goes to these values on these units, in two products, or none if its non-zeros stay as they
  // are.
  void move_to(const Indices& units, const Coefficients& x);
  // Recomputes r and g. Steps only update r, so the operator's error builds up.
  void refresh();

  // Minimises ‖y - A x‖² + Σ λ_j x_j² within the bounds, by projected conjugate gradients, and lets
  // go of the units that end at zero. Returns whether that accuracy was reached.
  bool refit(const Prior& prior, Accuracy accuracy);
  // The same with 2 Σ t_u ‖x_u‖ added, by proximal steps, and it keeps all units. The sum in
  // Accuracy must also get under `most`.
  bool shrink(const Prior& prior, const Norm& norm, const Vector& t, Accuracy accuracy,
              double most);

 private:
  bool minimise(const Prior& prior, Accuracy accuracy);
  Vector image_of(const Vector& values) const;
  void advance(Vector values, const Vector& image);

  Regression* regression_;
  Coefficients x_;
  Indices places_, columns_;  // of x's values
  Vector r_;
  mutable Vector g_;  // empty until it is needed
};

}  // namespace icrfast
