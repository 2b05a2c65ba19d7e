#include "infer/passing/spectrum.hpp"

#include "linalg/pivots.hpp"

namespace icrfast {
namespace {

// The rule grows until one more node changes τ by under kRuleTolerance of it.
constexpr double kRuleTolerance = 2e-3;
// The error that conjugate gradients leave in a cavity may have this share of the variance τ.
constexpr double kSolveTolerance = 0.02;
// The measured τ is at least this share of the predicted one, in case the sites fit well by luck.
constexpr double kLeastMeasured = 0.25;

}  // namespace

Spectrum::Spectrum(const Regression& regression, Random& random)
    : regression_(regression),
      y_(regression.y()),
      is_live_(regression.dictionary().norms().cwiseSign().replicate(regression.n(), 1)),
      n_live_(is_live_.sum()),
      is_wide_(double(y_.size()) <= n_live_),
      order_(std::min(double(y_.size()), n_live_)),
      lost_(is_wide_ ? std::max(1 - regression.n_observations() / double(regression.q()), 0.0) : 0),
      lanczos_(probe(random)) {
  extend();
}

// σ is very sensitive to the weight at θ = 0. So where that is known, the probe is A z, which has
// no part there, and θ times its due elsewhere.
Vector Spectrum::probe(Random& random) {
  Vector z = is_wide_ && lost_ == 0 ? Vector::Ones(y_.size()) : Vector(is_live_);
  for (double& entry : z) entry *= random.below(2) ? 1 : -1;
  return (lost_ > 0 ? product(z, false) : z).normalized();
}

Vector Spectrum::product(const Vector& v, bool is_transposed) {
  regression_.runtime().poll();
  ++n_products_;
  return is_transposed ? regression_.correlate(v) : regression_.multiply(v);
}

void Spectrum::extend() {
  lanczos_.extend(inward(outward(lanczos_.ahead())));
  coarser_ = std::exchange(rule_, lanczos_.rule());
  if (lost_ == 0) return;
  const Index n = lanczos_.size();
  const Array weights = rule_.weights / rule_.nodes.max(kShakyPivot * rule_.nodes.maxCoeff());
  rule_ = {Array::Zero(n + 1), Array::Constant(n + 1, lost_)};
  rule_.nodes.head(n) = lanczos_.rule().nodes;
  rule_.weights.head(n) = (1 - lost_) * weights / weights.sum();
}

// `inverse` is C⁻¹ at the nodes.
double Spectrum::mean_s(const Rule& rule, const Array& inverse) const {
  return order_ / n_live_ * (rule.weights * rule.nodes * inverse).sum();
}

// 1 / s - d, with no cancellation.
double Spectrum::tau(const Rule& rule, double d, double noise) const {
  const Array inverse = 1 / (d * rule.nodes + noise);
  const double unseen = noise * (rule.weights * inverse).sum();
  return (n_live_ - order_ + order_ * unseen) / n_live_ / mean_s(rule, inverse);
}

// Simulates conjugate gradients on the rule's nodes, for the residual that the sites predict. Sets
// the number of steps, and returns the polynomial that those steps apply in place of C⁻¹.
Array Spectrum::rehearse(double d, double noise) {
  const double tolerance = kSolveTolerance * std::min(tau(rule_, d, noise) / d, 1.0);
  const Array C = d * rule_.nodes + noise, energies = rule_.weights * C;
  Array left = Array::Ones(C.size()), direction = left;
  for (Index n = 1;; ++n) {
    const double before = (energies * left.square()).sum();
    left -= before / (energies * C * direction.square()).sum() * C * direction;
    const double error = (rule_.weights * left.square()).sum();
    const bool is_done = (n >= n_steps_ && error <= tolerance) || !(error > kLeastRss);
    if (is_done || n == kMostKrylovSteps) {
      n_steps_ = n;
      return (1 - left) / C;
    }
    direction = left + (energies * left.square()).sum() / before * direction;
  }
}

Cavities Spectrum::cavities(const Sites& sites, double noise) {
  const double d = sites.d[0], q = double(y_.size());
  const auto is_fine = [&] {
    return lanczos_.is_complete() ||
           (lanczos_.size() > 1 &&
            tau(rule_, d, noise) < (1 + kRuleTolerance) * tau(coarser_, d, noise));
  };
  while (!(is_resolved_ = is_fine()) && lanczos_.size() < kMostKrylovSteps) extend();

  const Array C = d * rule_.nodes + noise, inverse = rehearse(d, noise);

  // (d BᵀB + σ²I) u = the residual, or Aᵀ times that if A is tall.
  const Vector residual = y_ - product(sites.mean, false);
  Vector left = is_wide_ ? residual : inward(residual), direction = left;
  Vector u = Vector::Zero(left.size()), Bu = Vector::Zero(is_wide_ ? is_live_.size() : y_.size());
  for (Index n = n_steps_; left.squaredNorm() > 0;) {
    const Vector image = outward(direction);
    const double before = left.squaredNorm();
    const double length = before / (d * image.squaredNorm() + noise * direction.squaredNorm());
    u += length * direction, Bu += length * image;
    if (--n == 0) break;
    left -= length * (d * inward(image) + noise * direction);
    direction = left + left.squaredNorm() / before * direction;
  }
  const Vector w = is_wide_ ? u : Vector((residual - d * Bu) / noise);

  // Each step from a site's mean to its cavity has the variance d + τ. That is measured, since the
  // sites may err by more or less than d, and what is learnt from the cavities is very sensitive to
  // τ.
  const Array steps = (is_wide_ ? Bu : u) / mean_s(rule_, inverse);
  double variance = tau(rule_, d, noise);
  if (q < n_live_)
    variance *= std::max(steps.square().sum() / n_live_ / (d + variance), kLeastMeasured);

  // ‖w‖² is compared with its expectation under the same few steps, or σ would come out too low.
  Array gains = is_wide_ ? inverse : Array((1 - d * rule_.nodes * inverse) / noise);
  if (lost_ > 0) gains.tail(1) = 1 / noise;  // The lost dimensions need no steps.
  const double expected =
      order_ * (rule_.weights * gains.square() * C).sum() + (q - order_) / noise;
  const double curvature =
      order_ * (rule_.weights * gains.square()).sum() + (q - order_ - lost_ * q) / square(noise);
  const double s = mean_s(rule_, 1 / C), tau_slope = mean_s(rule_, 1 / C.square()) / square(s);
  const double whole_curvature =
      order_ * (rule_.weights / C.square()).sum() + (q - order_) / square(noise);
  return {sites.mean + steps,
          Array::Constant(steps.size(), variance),
          w.squaredNorm() - expected,
          curvature,
          tau_slope,
          std::max(whole_curvature - order_ * square(tau_slope * s), 0.0)};
}

void Spectrum::level(Array& variance) const {
  variance.setConstant((variance * is_live_).sum() / n_live_);
}

}  // namespace icrfast
