#include "support/settle.hpp"

#include "support/fit.hpp"

namespace icrfast {
namespace {

// On a wide A, the first round moves pairs only if the support has at most this many columns.
constexpr Index kFewForPairs = 32;
// In a search for λ, a smaller gain in score counts as none.
constexpr double kLeastScoreGain = 0.01;
// Coefficients cancel if ‖x‖² is this many times ‖A x‖². Orthogonal columns make the two equal.
constexpr double kCancelling = 4;

Estimate estimate_saturated(Regression& regression, const Model& model, const Indices& support) {
  return likeliest_ridge([&](double lam) {
    const Prior prior = model.prior(regression, {1, lam, 0.5});
    const Fit fit = fit_support(regression, prior, support);
    const double noise = regression.noise(fit.rss + fit.ridge, 0), k = double(count(support));
    return std::pair(model.score(regression, fit, prior),
                     model.estimate(regression, noise, count(support), k * noise / lam));
  });
}

// σ² = RSS / (q - k), λ = σ² / mean x² and κ = k / p, from least squares on the support.
Estimate estimate_from(Regression& regression, const Model& model, const Indices& support) {
  const double n = regression.n_observations();
  if (count(support) > kSaturated * n && regression.p() >= n) {
    return estimate_saturated(regression, model, support);
  }
  Method method = Method::kGram;
  FactoredFit fit = fit_support(regression, Prior::least_squares(), support);
  if (fit.x.size() < count(support) || fit.factor.least_pivot() < kShakyPivot) {
    method = Method::kBasis;
    fit = fit_support(regression, Prior::least_squares(), support, method);
  }
  if (const Constraint constraint = model.constraint(regression);
      constraint.is_exceeded_by(fit.x)) {
    fit = fit_support(regression, Prior::least_squares(constraint), support);
  }
  const Index k = fit.x.size();
  return likelier_slab(
      fit.x.value.squaredNorm(), 1 - fit.rss,
      [&](double energy) {
        return model.estimate(regression, regression.noise(fit.rss, k), k, energy);
      },
      [&](const Estimate& estimate) {
        const Prior prior = model.prior(regression, estimate);
        return model.score(regression, fit_support(regression, prior, support, method), prior);
      });
}

}  // namespace

Estimate likeliest_ridge(const std::function<std::pair<double, Estimate>(double)>& try_lam) {
  auto best = try_lam(1);
  for (double lam = 0.5;; lam /= 2) {
    const auto next = try_lam(lam);
    if (!(next.first < best.first - kLeastScoreGain)) return best.second;
    best = next;
  }
}

Estimate likelier_slab(double energy_of_x, double energy_of_fit,
                       const std::function<Estimate(double)>& for_energy,
                       const std::function<double(const Estimate&)>& score) {
  const Estimate wide = for_energy(energy_of_x);
  if (!(energy_of_fit > 0 && energy_of_x > kCancelling * energy_of_fit)) return wide;
  const Estimate narrow = for_energy(energy_of_fit);
  return score(narrow) < score(wide) ? narrow : wide;
}

Answer settle(Regression& regression, Refiner& refiner, const Model& model, Indices support) {
  if (model.is_complete()) {
    const Prior prior = model.prior(regression, {});
    Fit fit = refiner.refine(prior, support);
    const double objective = fit.objective;
    return {{}, prior, std::move(fit), objective};
  }
  // The first round has no ridge, unless λ is given. A λ estimated before some large, cancelling
  // coefficients are found would keep them out for ever.
  Prior cautious = model.prior(regression, estimate_from(regression, model, support));
  if (!model.has_level()) cautious = cautious.with_rho_times(kCaution);
  if (!model.has_lam()) cautious = cautious.with_lam(PerColumn::constant(0));
  const bool affords_pairs = regression.is_narrow() || count(support) <= kFewForPairs;
  support =
      refiner.refine(cautious, support, affords_pairs ? Moves::kAll : Moves::kSingles).support();

  std::optional<Answer> best;
  while (true) {
    const Estimate estimate = estimate_from(regression, model, support);
    const Prior prior = model.prior(regression, estimate);
    Fit fit = refiner.refine(prior, support);
    const double score = model.score(regression, fit, prior);
    if (fit.support() == support && (!best || score < best->score + kWorthOfHolding)) {
      return {estimate, prior, std::move(fit), score};
    }
    if (best && !(score < best->score)) return std::move(*best);
    support = fit.support();
    best = {estimate, prior, std::move(fit), score};
  }
}

}  // namespace icrfast
