#include "infer/cut_normal.hpp"

namespace icrfast {
namespace {

constexpr double kRootTwo = 1.4142135623730951, kRootTwoPi = 2.5066282746310002;
// The tail past kFarTail holds under 1e-15. There, kFractionDepth terms of the continued fraction
// reach full precision.
constexpr double kFarTail = 8;
constexpr int kFractionDepth = 14;
// An interval this wide that contains the mode holds about half of the mass, or more.
constexpr double kWideInterval = 2.5;

// The moments of t - a, for a standard normal t > a. For a large a the plain formulas lose all
// their digits, so the mean comes from Laplace's continued fraction 1 / (a + 2 / (a + 3 / ...)).
CutNormal::Moments excess_over(double a) {
  if (a < kFarTail) {
    const double mass = std::erfc(a / kRootTwo) / 2;
    const double hazard = std::exp(-a * a / 2) / (kRootTwoPi * mass);
    return {std::log(mass), hazard - a, 1 - hazard * (hazard - a)};
  }
  double rest = 0;
  for (int n = kFractionDepth; n > 1; --n) rest = n / (a + rest);
  const double mean = 1 / (a + rest);
  return {-a * a / 2 - std::log(kRootTwoPi * (a + mean)), mean, mean * (rest - mean)};
}

}  // namespace

double log_slab_mass(double variance, Interval range) {
  if (!range.has_end()) return range.lower == 0 || range.upper == 0 ? -std::log(2.0) : 0;
  const auto [lower, upper] = range.over(std::sqrt(2 * variance));
  return std::log((std::erf(upper) - std::erf(lower)) / 2);
}

CutNormal::CutNormal(double mean, double variance, Interval range)
    : mean_(mean), unit_(std::sqrt(variance)), end_(range.lower) {
  if (range.upper - mean < mean - range.lower) unit_ = -unit_, std::swap(end_, range.upper);
  a_ = (end_ - mean) / unit_;
  b_ = (range.upper - mean) / unit_;
}

double CutNormal::log_mass() const { return moments().log_mass; }

// The tail past a, less the tail past b.
CutNormal::Moments CutNormal::moments() const {
  if (!(a_ < b_)) return {-kInfinity, end_, 0};
  if (a_ < -kFarTail) return {0, mean_, square(unit_)};
  Moments t = excess_over(a_);
  if (b_ < kInfinity) {
    const Moments past = excess_over(b_);
    const double width = b_ - a_, kept = -std::expm1(past.log_mass - t.log_mass);
    if (!(kept > 0)) return {-kInfinity, end_, 0};
    const double gap = width + past.mean - t.mean, odds_past = (1 - kept) / kept;
    const double variance =
        t.variance + odds_past * (t.variance - past.variance - gap * gap / kept);
    t = {t.log_mass + std::log(kept), std::clamp(t.mean - odds_past * gap, 0.0, width),
         std::clamp(variance, 0.0, square(width) / 12)};
  }
  return {t.log_mass, end_ + unit_ * t.mean, square(unit_) * t.variance};
}

// By rejection: from the normal itself, from a uniform, or in a tail from Robert's exponential.
double CutNormal::draw(Random& random) const {
  const double width = std::max(b_ - a_, 0.0);
  while (a_ <= 0 && width > kWideInterval) {
    const double t = random.normal();
    if (a_ < t && t < b_) return mean_ + unit_ * t;
  }
  const double peak = a_ > 0 ? 2 / (a_ + std::hypot(a_, 2.0)) : -a_, rate = a_ + peak;
  while (true) {
    const double u = random.uniform();
    const double excess = a_ > 0 ? -std::log1p(u * std::expm1(-rate * width)) / rate : u * width;
    if (!(random.uniform() > std::exp(-square(excess - peak) / 2))) return end_ + unit_ * excess;
  }
}

}  // namespace icrfast
