#include "infer/hierarchy.hpp"

namespace icrfast {
namespace {

// A given σ² or λ is kept within this factor of 1, so that products of a few stay in range.
constexpr double kWidestGiven = 1e60;
// The slab's prior fades as (variance / σ²)^kFading once log(variance / σ²) < kLeastContrast.
constexpr double kLeastContrast = 1, kFading = 4;
// The standard deviations of the priors that come with a graph.
constexpr double kOddsSpread = 3, kTrustSpread = 0.5, kCouplingSpread = 1;

// The log-prior of the slab's scale and width, with `density` non-zeros per observation.
double log_prior_of_slab(const Hyper& hyper, double density) {
  const double width = std::exp(hyper[kLogWidth]);
  // The logs of the slab's median variance over σ², and of the signal's energy over the noise's.
  const double contrast = hyper[kScale] - hyper[kLogNoise];
  const double snr = contrast + square(width) / 2 + std::log(density);
  return hyper[kLogWidth] - square(width) / 2 + snr - 2 * softplus(snr) -
         kFading * softplus(kLeastContrast - contrast);
}

Array given_log_odds(const Vector& kappa, Index n_units) {
  if (kappa.size() == 0) return Array::Zero(n_units);
  return (kappa.unaryExpr(&odds) / -2).replicate(n_units / kappa.size(), 1);
}

Graph between_units(const Graph& graph, const Structure& structure) {
  if (structure.is_scalar()) return graph;
  const Index n = structure.n_units();
  Indices pairs;
  for (Index edge = 0; edge < count(graph.first); ++edge) {
    const Index g = structure.unit_of(graph.first[edge]), h = structure.unit_of(graph.second[edge]);
    if (g != h) pairs.push_back(std::min(g, h) * n + std::max(g, h));
  }
  Graph merged;
  for (const Index pair : sorted_unique(std::move(pairs))) {
    merged.first.push_back(pair / n), merged.second.push_back(pair % n);
  }
  return merged;
}

}  // namespace

Hierarchy::Hierarchy(const Regression& regression, const Model& model, Array offsets)
    : structure_(regression.structure()),
      bounds_(model.given().bounds),
      constraint_(model.constraint(regression)),
      n_(regression.n_observations() * double(regression.n())),
      unit_size_(double(regression.p() * regression.n()) / double(regression.n_units())),
      offsets_(std::move(offsets)),
      scales_(regression.p()),
      liveness_(regression.p()) {
  Array is_usable = Array::Zero(regression.n_units());
  for (Index j = 0; j < regression.p(); ++j) {
    const Index g = structure_.unit_of(j);
    const bool can_explain =
        regression.dictionary().norms()[j] > 0 && constraint_[j].lower < constraint_[j].upper;
    if (can_explain) is_usable[g] = 1;
    liveness_[j] = can_explain && offsets_[g] > -kInfinity;
    scales_[j] = is_live(j) ? 1 : 1 / kWidestGiven;
  }
  offsets_ = (is_usable > 0).select(offsets_, -kInfinity);
  n_live_units_ = std::max(is_usable.sum(), 1.0);
}

Hierarchy::Hierarchy(const Regression& regression, const Model& model, const Graph& graph,
                     const Tilt& tilt)
    : Hierarchy(regression, model, given_log_odds(model.given().kappa, regression.n_units())) {
  const Given& given = model.given();
  graph_ = between_units(graph, structure_);
  has_lam_ = model.has_lam();
  if (has_lam_)
    scales_ = (liveness_ / model.lam().array().max(1 / kWidestGiven)).max(1 / kWidestGiven);
  if (tilt.power > 0) {
    tilt_ = tilt;
    scales_ *= tilt.scales(regression);
    mean_scale_ = scales_.sum() / std::max(liveness_.sum(), 1.0);
  }
  if (given.kappa.size() > 0) given_size_ = model.expected_size();
  if (given.sigma) {
    const double least = std::max(kLeastNoiseShare * regression.energy() / n_, 1 / kWidestGiven);
    given_noise_ = std::clamp(square(*given.sigma / regression.y_unit()), least, kWidestGiven);
  }
}

void Hierarchy::follow(const Regression& regression, const Model& model,
                       const StratumPriors& priors) {
  const Strata& strata = model.strata();
  if (!model.has_kappa()) {
    const Array log_odds = strata.by_unit(priors.kappa).unaryExpr(&odds) / -2;
    offsets_ = offsets_.isFinite().select(log_odds, offsets_),
    given_size_ = (priors.kappa * strata.sizes()).sum();
  }
  if (has_lam_) return;
  // Relative to that of the typical member.
  const Array variances = strata.variances(regression, priors);
  const Array chances = strata.by_unit(priors.kappa).array() * structure_.sums(liveness_);
  const Array logs =
      strata.by_unit(priors.kappa).array() * structure_.sums(liveness_ * variances.log());
  const double typical = std::exp(logs.sum() / std::max(chances.sum(), kLeastRss));
  scales_ = (liveness_ * variances / typical).max(1 / kWidestGiven);
}

void Hierarchy::change_basis(Array slab_scales) {
  scales_ = std::move(slab_scales);
  for (Index j = 0; j < scales_.size(); ++j) {
    liveness_[j] = offsets_[structure_.unit_of(j)] > -kInfinity;
  }
}

bool Hierarchy::learns(Parameter parameter) const {
  if (parameter == kLogNoise) return !given_noise_;
  if (parameter == kScale || parameter == kLogWidth) return !has_lam();
  if (parameter == kTrust) return given_size_ && !graph_.is_empty();
  return (parameter == kLogOdds && !given_size_) || !graph_.is_empty();
}

Hyper Hierarchy::guess(double noise, double k, double energy) const {
  noise = given_noise_.value_or(bounded_noise(noise));
  k = std::max(k, 1.0);
  return {std::log(noise),
          std::log(std::max(energy / (k * unit_size_), noise)),
          std::log(0.5),
          given_size_ ? 0 : std::log(k / std::max(n_live_units_ - k, k)),
          1,
          0};
}

double Hierarchy::expected_size(const Hyper& hyper) const {
  return given_size_ ? *given_size_ : n_live_units_ * logistic(hyper[kLogOdds]);
}

Array Hierarchy::log_odds(const Hyper& hyper, ConstArrayRef offsets,
                          ConstArrayRef n_neighbours) const {
  if (graph_.is_empty()) return hyper[kLogOdds] + offsets;
  return offsets.isFinite().select(
      hyper[kLogOdds] + hyper[kTrust] * offsets + hyper[kCoupling] * n_neighbours, offsets);
}

double Hierarchy::log_prior(const Hyper& hyper) const {
  const double size = expected_size(hyper), t = hyper[kLogOdds];
  double sum =
      given_size_ ? -square(t / kOddsSpread) / 2 : t - 2 * softplus(t) - std::log(size + 1);
  sum -=
      (square((hyper[kTrust] - 1) / kTrustSpread) + square(hyper[kCoupling] / kCouplingSpread)) / 2;
  return has_lam()
             ? sum
             : sum + log_prior_of_slab(hyper, std::max(size * mean_scale_, 1.0) * unit_size_ / n_);
}

double Hierarchy::log_support(const Hyper& hyper, Index k) const {
  return double(k) * hyper[kLogOdds] - n_live_units_ * softplus(hyper[kLogOdds]);
}

}  // namespace icrfast
