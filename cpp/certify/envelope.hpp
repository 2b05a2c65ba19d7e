// The greatest convex function under d x² + ρ [x ≠ 0] on an interval: the reverse Huber penalty.
//
// On each side of 0 it is the line 2 t |x| as far as a *knee*, and d x² + ρ from there to the end.
// The knee is at √(ρ / d), or at the end if that comes first.
#pragma once

#include "model/interval.hpp"

namespace icrfast {

// The most that 2 g x - d x² can be on the interval, for any g within `error` of this one.
inline double greatest_gain(Interval range, double g, double d, double error = 0) {
  const auto gain = [d](double pull, double end) {
    if (pull <= 0 || end == 0) return 0.0;
    return d > 0 && pull <= d * end ? pull * pull / d : end * (2 * pull - (d > 0 ? d * end : 0));
  };
  return std::max(gain(error + g, range.upper), gain(error - g, -range.lower));
}

class Envelope {
 public:
  // In magnitudes.
  struct Side {
    Side(double d, double rho, double limit)
        : end(limit),
          knee(rho > 0 ? std::min(std::sqrt(rho / d), end) : 0),
          t(knee > 0 && knee < kInfinity ? (d * knee + rho / knee) / 2 : 0) {}

    double end, knee, t;
  };

  Envelope(double curvature, double price, Interval limits)
      : d(curvature),
        rho(price),
        range(limits),
        sides_{{d, rho, std::abs(range.lower)}, {d, rho, range.upper}} {}

  const Side& side(double x) const { return sides_[x > 0]; }
  double operator()(double x) const {
    return std::abs(x) <= side(x).knee ? 2 * side(x).t * std::abs(x) : d * x * x + rho;
  }
  // The share of ρ that x is charged: the relaxed indicator.
  double share(double x) const { return x == 0 ? 0 : std::min(std::abs(x) / side(x).knee, 1.0); }

  // The x that minimises (whole - d) x² - 2 v x plus the envelope, where whole ≥ d.
  double minimiser(double v, double whole) const {
    const auto [end, knee, t] = side(v);
    const double excess = std::abs(v) - t;
    if (excess <= 0) return 0;
    return std::copysign(excess < (whole - d) * knee ? excess / (whole - d)
                                                     : std::clamp(std::abs(v) / whole, knee, end),
                         v);
  }

  double d, rho;
  Interval range;

 private:
  Side sides_[2];
};

}  // namespace icrfast
