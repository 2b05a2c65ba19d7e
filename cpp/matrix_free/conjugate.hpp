// The weighted elastic net on chosen columns, by projected conjugate gradients.
//
// A step takes one product with A and one with Aᵀ, and a third if it meets a kink or a bound. It
// needs neither columns nor their exact norms, and leaves the gradient of all p columns behind.
#pragma once

#include "problem/prior.hpp"

namespace icrfast {

struct Iterate {
  // At x = 0.
  explicit Iterate(const Regression& regression) : r(regression.y()), g(regression.b()) {}

  double rss() const { return r.squaredNorm(); }
  // Makes these the columns, which rise. Newcomers start at zero. Takes two products if any column
  // that leaves was not at zero.
  void move_to(const Indices& columns, const Regression& regression);
  // Computes r and g anew, in two products. Steps only update them, and gather the operator's
  // error.
  void refresh(const Regression& regression);

  Coefficients x;  // on the columns that may be non-zero
  Vector r, g;     // y - A x, and Aᵀr
};

// A solve ends once the squared norm of the steepest descent is under floor + share RSS. In unit
// scale, and for unlike columns, that is about what the objective could still fall by.
struct Accuracy {
  double floor, share;
  int most_steps;
};

// Minimises ‖y - A x‖² + Σ λ_j x_j² + 2 Σ t_i |x_i| over the iterate's columns, within the
// constraint. t is finite. Returns whether that accuracy was reached.
bool minimise(Iterate& at, const Regression& regression, const Prior& prior, const Vector& t,
              Accuracy accuracy);

}  // namespace icrfast
