#include "posterior/hierarchy.hpp"

namespace icrfast {
namespace {

// A given σ² or λ is kept within this factor of 1, so that products of a few stay in range.
constexpr double kWidestGiven = 1e60;
// The slab's prior fades as (variance / σ²)^kFading once log(variance / σ²) < kLeastContrast.
constexpr double kLeastContrast = 1, kFading = 4;
// The standard deviations of the priors that come with a graph.
constexpr double kOddsSpread = 3, kTrustSpread = 0.5, kCouplingSpread = 1;

}  // namespace

double given_noise(double sigma, double mean_square) {
  return std::clamp(square(sigma), std::max(kLeastNoiseShare * mean_square, 1 / kWidestGiven),
                    kWidestGiven);
}

Array stretches_of(const Vector& lam) {
  return 1 / lam.array().max(1 / kWidestGiven).min(kWidestGiven);
}

double log_prior_of_slab(const Hyper& hyper, double density) {
  const double width = std::exp(hyper[kLogWidth]);
  // The logs of the slab's median variance over σ², and of the signal's energy over the noise's.
  const double contrast = hyper[kScale] - hyper[kLogNoise];
  const double snr = contrast + square(width) / 2 + std::log(density);
  return hyper[kLogWidth] - square(width) / 2 + snr - 2 * softplus(snr) -
         kFading * softplus(kLeastContrast - contrast);
}

Hierarchy::Hierarchy(const Regression& regression, const Model& model, const Graph& graph)
    : model_(model),
      graph_(graph),
      constraint_(model.constraint(regression)),
      n_(regression.n_observations()),
      offsets_(Array::Zero(regression.p())),
      stretches_(Array::Ones(regression.p())) {
  const Given& given = model.given();
  if (given.sigma)
    given_noise_ = given_noise(*given.sigma / regression.y_unit(), regression.energy() / n_);
  if (has_lam()) stretches_ = stretches_of(model.lam());
  if (given.kappa.size() > 0) {
    offsets_ =
        (given.kappa.unaryExpr(&odds) / -2).replicate(regression.p() / given.kappa.size(), 1);
  }
  Index n_live = 0;
  for (Index j = 0; j < regression.p(); ++j) {
    const bool is_live =
        regression.dictionary().norms()[j] > 0 && constraint_[j].lower < constraint_[j].upper;
    n_live += is_live;
    if (!is_live) offsets_[j] = -kInfinity;
  }
  n_live_ = std::max(double(n_live), 1.0);
}

bool Hierarchy::learns(Parameter parameter) const {
  if (parameter == kLogNoise) return !given_noise_;
  if (parameter == kScale || parameter == kLogWidth) return !has_lam();
  if (parameter == kTrust) return has_kappa() && !graph_.is_empty();
  return (parameter == kLogOdds && !has_kappa()) || !graph_.is_empty();
}

Hyper Hierarchy::guess(double noise, double k, double energy) const {
  noise = given_noise_.value_or(bounded_noise(noise));
  k = std::max(k, 1.0);
  return {std::log(noise),
          std::log(std::max(energy / k, noise)),
          std::log(0.5),
          has_kappa() ? 0 : std::log(k / std::max(n_live_ - k, k)),
          1,
          0};
}

double Hierarchy::expected_size(const Hyper& hyper) const {
  return has_kappa() ? model_.expected_size() : n_live_ * logistic(hyper[kLogOdds]);
}

Array Hierarchy::log_odds(const Hyper& hyper, ConstArrayRef offsets, ConstArrayRef n_lit) const {
  if (graph_.is_empty()) return hyper[kLogOdds] + offsets;
  return offsets.isFinite().select(
      hyper[kLogOdds] + hyper[kTrust] * offsets + hyper[kCoupling] * n_lit, offsets);
}

Interval Hierarchy::unstretched_range(Index j) const {
  return offsets_[j] > -kInfinity ? constraint_[j].over(std::sqrt(stretches_[j])) : Interval{};
}

double Hierarchy::log_prior(const Hyper& hyper) const {
  const double size = expected_size(hyper), t = hyper[kLogOdds];
  double sum = has_kappa() ? -square(t / kOddsSpread) / 2 : log_prior_of_odds(t, size);
  sum -=
      (square((hyper[kTrust] - 1) / kTrustSpread) + square(hyper[kCoupling] / kCouplingSpread)) / 2;
  return has_lam() ? sum : sum + log_prior_of_slab(hyper, std::max(size, 1.0) / n_);
}

double Hierarchy::log_support(const Hyper& hyper, Index k) const {
  return double(k) * hyper[kLogOdds] - n_live_ * softplus(hyper[kLogOdds]);
}

}  // namespace icrfast
