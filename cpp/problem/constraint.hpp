// The values that a coefficient may take. This is the one place that knows each kind of limit.
#pragma once

#include <cmath>

#include "linalg/types.hpp"

namespace icrfast {

struct Interval {
  double lower = -kInfinity, upper = kInfinity;

  bool holds(double t) const { return lower <= t && t <= upper; }
  Interval within(Interval other) const {
    return {std::max(lower, other.lower), std::min(upper, other.upper)};
  }
};

class Constraint {
 public:
  static Constraint none() { return Constraint(-kInfinity); }
  static Constraint nonneg() { return Constraint(0); }

  // Whether it rules anything out.
  bool binds() const { return lower_ > -kInfinity; }
  // How far inside the limit x lies: 0 on it, and negative past it.
  double slack(double x) const { return x - lower_; }
  Interval range() const { return {lower_, kInfinity}; }
  // The t for which x + slope t is allowed.
  Interval range_along(double x, double slope) const {
    if (slope == 0) return {};
    const double end = -slack(x) / slope;
    return slope > 0 ? Interval{end, kInfinity} : Interval{-kInfinity, end};
  }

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
