// The values that one coefficient may take, and the one-variable minimisations within them.
#pragma once

#include <cmath>

#include "linalg/types.hpp"

namespace icrfast {

// A coefficient's interval holds 0. An *end* is a limit that is neither 0 nor infinite: there a
// coefficient can rest and still be in the support.
struct Interval {
  double lower = -kInfinity, upper = kInfinity;

  bool holds(double x) const { return lower <= x && x <= upper; }
  double nearest(double x) const { return std::min(std::max(x, lower), upper); }
  bool is_at_end(double x) const { return x != 0 && (x == lower || x == upper); }
  bool is_past_end(double x) const { return !holds(x) && nearest(x) != 0; }
  bool has_end() const { return is_past_end(-kInfinity) || is_past_end(kInfinity); }
  // x if the interval forbids negatives, -x if it forbids positives, and else infinity. So it is
  // negative when x has a forbidden sign.
  double slack(double x) const {
    return std::min(lower == 0 ? x : kInfinity, upper == 0 ? -x : kInfinity);
  }

  Interval within(Interval other) const {
    return {std::max(lower, other.lower), std::min(upper, other.upper)};
  }
  // The part at or above zero if sign > 0, and else the part at or below it.
  Interval on_side(double sign) const {
    return within(sign > 0 ? Interval{0, kInfinity} : Interval{-kInfinity, 0});
  }
  Interval over(double unit) const { return {lower / unit, upper / unit}; }
  // The t for which x + slope t lies in the interval.
  Interval along(double x, double slope) const {
    if (slope == 0) return {};
    const double a = (lower - x) / slope, b = (upper - x) / slope;
    return slope > 0 ? Interval{a, b} : Interval{b, a};
  }

  // How hard a gradient pulls a coefficient off zero: |g| if its sign is allowed, and else 0.
  double pull(double g) const { return std::max(upper > 0 ? g : 0, lower < 0 ? -g : 0); }
  // The same with g's sign.
  double allowed(double g) const { return std::copysign(pull(g), g); }

  // The x that minimises d x² - 2 v x + 2 t |x|, given 1 / d: a soft threshold, and then a clip.
  double shrink(double v, double t, double inverse = 1) const {
    return nearest(std::copysign(std::max(std::abs(v) - t, 0.0), v) * inverse);
  }
  // What the loss falls by when a coefficient leaves zero: the most 2 g x - s x² for an allowed x.
  double gain(double g, double s) const {
    const double x = nearest(g / s);
    return x * (2 * g - s * x);
  }
};

// The intervals of some columns. It is empty if no column has a limit.
using Ranges = std::vector<Interval>;

}  // namespace icrfast
