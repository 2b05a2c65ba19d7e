// The values that a coefficient may take. This is the one place that knows each kind of limit.
#pragma once

#include <cmath>

#include "linalg/types.hpp"

namespace icrfast {

class Constraint {
 public:
  static Constraint none() { return Constraint(-kInfinity); }
  static Constraint nonneg() { return Constraint(0); }

  // Whether it rules anything out.
  bool binds() const { return lower_ > -kInfinity; }
  // How far inside the limit x lies: 0 on it, and negative past it.
  double slack(double x) const { return x - lower_; }

  // The allowed value nearest to v: of a number, or of each entry of an array.
  double nearest(double v) const { return std::max(v, lower_); }
  template <class Derived>
  auto nearest(const Eigen::ArrayBase<Derived>& v) const {
    return v.max(lower_);
  }

  // How hard a gradient draws a zero coefficient in a direction that it may take.
  template <class Gradient>
  auto pull(const Gradient& g) const {
    using std::abs;
    return abs(nearest(g));
  }

  // The soft threshold: the allowed x that minimises (x - v)² + 2 t |x|.
  double shrink(double v, double t) const { return std::copysign(std::max(pull(v) - t, 0.0), v); }

 private:
  explicit Constraint(double lower) : lower_(lower) {}

  double lower_;
};

}  // namespace icrfast
