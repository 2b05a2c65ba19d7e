#include "problem/model.hpp"

namespace icrfast {
namespace {

// A given ρ_j is 2σ² log((1 - κ_j) / κ_j) plus a constant, with σ unknown. To get κ_j back, that
// log is assumed to have this mean, which is usual for a sparse signal well above the noise.
constexpr double kMeanLogOdds = 7;

double integrated_slab(double lam) { return std::log1p(1 / std::max(lam, 1 / kWidestRatio)); }

}  // namespace

Vector unit_lam(const Vector& lam, const Dictionary& dictionary) {
  const auto scales = dictionary.scales().array();
  if (lam.size() == 1) return (lam[0] * scales * scales).min(kWidestRatio);
  return (lam.array() * scales * scales).min(kWidestRatio);
}

// λ is σ² over the slab's variance. A slab narrower than the noise could not be told from the
// spike, so λ ≤ 1.
Estimate bounded_estimate(const Given& given, double y_unit, double noise, double variance, Index k,
                          Index p) {
  if (given.sigma)
    noise = std::clamp(square(*given.sigma / y_unit), 1 / kWidestRatio, kWidestRatio);
  return {noise, std::clamp(noise / variance, 1 / kWidestRatio, 1.0),
          std::min(double(std::max<Index>(k, 1)) / double(p), 0.5)};
}

double price_unit(const Given& given, double y_unit, const Estimate& estimate) {
  return given.is_complete() ? std::clamp(given.sigma.value_or(1) / y_unit, 1e-300, 1e300)
                             : std::sqrt(estimate.noise);
}

Model::Model(Given given, const Dictionary& dictionary)
    : given_(std::move(given)), p_(dictionary.p()), n_open_(p_) {
  if (has_lam()) lam_ = unit_lam(given_.lam, dictionary);
  if (given_.rho.size() > 0) {
    add_to_rho(given_.rho);
    return;
  }
  if (has_lam() && given_.sigma) {
    add_to_rho(given_.lam.unaryExpr([&](double lam) { return paper_slab(*given_.sigma, lam); }));
  } else if (has_lam()) {
    add_to_rho(lam_.unaryExpr(&integrated_slab));
  }
  if (!has_kappa()) return;
  add_to_rho(given_.kappa.unaryExpr(&odds));
  expected_size_ = given_.kappa.mean() * double(p_);
  const auto kappa = given_.kappa.array();
  const auto is_open = kappa > 0 && kappa < 1;
  n_open_ = is_open.count() * (p_ / kappa.size());
  if (n_open_ > 0) open_odds_ = odds(is_open.select(kappa, 0).sum() / double(is_open.count()));
}

void Model::add_to_rho(const Vector& part) {
  if (part.size() == 1) {
    given_offset_ += part[0];
  } else if (rho_terms_.size() == 0) {
    rho_terms_ = part;
  } else {
    rho_terms_ += part;
  }
}

double Model::rho_offset(const Estimate& estimate) const {
  if (is_complete()) return given_offset_;
  return given_offset_ + (has_lam() ? 0 : integrated_slab(estimate.lam)) +
         (has_kappa() ? 0 : odds(estimate.kappa));
}

Prior Model::prior(const Regression& regression, const Estimate& estimate) const {
  return {has_lam() ? PerColumn::of(lam_) : PerColumn::constant(estimate.lam),
          {rho_offset(estimate), rho_terms_, price_unit(given_, regression.y_unit(), estimate)},
          constraint(regression)};
}

// The slab's variance is the mean x². With no x yet, it is ‖y‖² / (the expected support size).
Estimate Model::estimate(const Regression& regression, double noise, Index k, double energy) const {
  const double variance = energy > 0 ? energy / double(k) : 1 / std::max(1.0, expected_size_);
  return bounded_estimate(given_, regression.y_unit(), noise, variance, k, p_);
}

// misfit + log det(I + Λ⁻¹ A_SᵀA_S) + 2 log C(p, k) + Σ_S (odds_j - the odds of the mean κ)
//
// The misfit is (RSS + Σ λ x²) / σ², or q log(RSS + Σ λ x²) with σ integrated out. A given κ only
// ranks the columns, and every support size is equally likely. If κ also set the size, then on a
// weak signal each column that fits noise would lower σ, and so admit the next.
double Model::score(const Regression& regression, const Fit& fit, const Prior& prior) const {
  const double loss = std::max(fit.rss + fit.ridge, kLeastRss);
  double score = fit.log_det + (given_.sigma ? loss / estimate(regression, 0, 0, 0).noise
                                             : regression.n_observations() * std::log(loss));
  Index k = 0;
  for (const Index j : fit.support()) {
    score -= std::log(std::max(prior.lam[j], 1 / kWidestRatio));
    if (has_kappa()) {
      const double kappa = given_.kappa[given_.kappa.size() > 1 ? j : 0];
      if (kappa == 1) continue;
      score += odds(kappa) - open_odds_;
    }
    ++k;
  }
  return score + 2 * log_choose(n_open_, k);
}

Vector Model::log_odds() const {
  const Vector& values = has_kappa() ? given_.kappa : given_.rho;
  if (values.size() <= 1 || values.minCoeff() == values.maxCoeff()) return {};
  if (has_kappa()) return values.unaryExpr(&odds) / -2;
  const auto rho = values.array();
  const auto is_priced = rho > 0 && rho < kInfinity;
  const double mean =
      is_priced.any() ? is_priced.select(rho / double(is_priced.count()), 0).sum() : 1;
  return (rho > 0).select(-kMeanLogOdds * (rho / mean), kInfinity);
}

}  // namespace icrfast
