#include "solve/estimation.hpp"

#include "model/scales.hpp"
#include "policy.hpp"

namespace icrfast {
namespace {

// A support over this share of q is *saturated*: least squares leaves too little to estimate σ.
constexpr double kSaturated = 0.9;
// Coefficients cancel if ‖x‖² is this many times ‖A x‖². Orthogonal columns make the two equal.
constexpr double kCancelling = 4;

// The non-zeros that lie under their price, for each one that was found. They show as an RSS above
// a given σ, of some 2σ² each. Only a slab near the noise has many of them.
double hidden_share(const Regression& regression, const Fit& fit, const Estimate& estimate) {
  const auto n = double(regression.n()), k = double(fit.rank);
  const double excess = fit.rss / estimate.noise / n - (regression.n_observations() - k);
  return std::clamp(excess / 2 / std::max(k, 1.0), 0.0,
                    std::min(16 * std::sqrt(estimate.lam), 3.0));
}

// Tries λ = 1, 1/2, 1/4 ... until the score falls by under 0.01.
Estimate estimate_saturated(Kernel& kernel, const Indices& support, const Tilt& tilt) {
  const Regression& regression = kernel.regression();
  const Model& model = kernel.model();
  Estimate best;
  double least = kInfinity;
  for (double lam = 1;; lam /= 2) {
    const Estimate trial{1, lam, 0.5, 1, tilt};
    const Fit fit = kernel.fit(model.prior(regression, trial), support);
    const double score = model.score(regression, fit, trial),
                 noise = regression.noise(fit.loss(), 0);
    if (lam < 1 && !(score < least - 0.01)) return best;
    least = score, best = model.estimate(regression, noise, count(support), noise / lam);
    best.tilt = tilt;
    if (!model.strata().is_empty())
      best.strata = model.strata().learn(regression, fit.x, best.noise);
  }
}

// Nearly dependent columns fit noise with large coefficients that cancel, so ‖x‖² can overstate the
// slab's variance. If it is far over ‖A x‖², the slab is also sized by that, and the score decides.
// So it is under a tilt, where one faint column can overstate it.
Estimate estimate_on(Kernel& kernel, const Indices& support, double power) {
  const Regression& regression = kernel.regression();
  const Model& model = kernel.model();
  const Constraint constraint = model.constraint(regression);
  Fit fit = kernel.least_squares(support);
  const double q = regression.n_observations();
  if (double(fit.rank) > kSaturated * q && double(regression.p()) >= q) {
    return estimate_saturated(kernel, support, Tilt::around(regression, fit.x, power));
  }
  if (constraint.is_exceeded_by(regression.structure(), fit.x)) {
    fit = kernel.fit(Prior::least_squares(constraint), support);
  }
  const Estimate wide = estimate_from(regression, model, fit, power);
  const double explained = 1 - fit.rss;
  if (!wide.strata.is_empty() ||
      !(explained > 0 && (power > 0 || fit.x.value.squaredNorm() > kCancelling * explained)))
    return wide;
  Estimate narrow = model.estimate(regression, wide.noise, count(fit.support()),
                                   explained / double(fit.rank * regression.n()));
  narrow.tilt = Tilt::around(regression, fit.x, power), narrow.kappa = wide.kappa;
  const auto fit_at = [&](const Estimate& estimate) {
    return kernel.fit(model.prior(regression, estimate), support);
  };
  const bool is_better =
      model.score(regression, fit_at(narrow), narrow) < model.score(regression, fit_at(wide), wide);
  return is_better ? narrow : wide;
}

}  // namespace

Estimate estimate_from(const Regression& regression, const Model& model, const Fit& fit,
                       double power) {
  const auto n_values = double(std::max<Index>(fit.rank, 1) * regression.n());
  Estimate estimate = model.estimate(regression, regression.noise(fit.rss, fit.rank),
                                     count(fit.support()), fit.x.value.squaredNorm() / n_values);
  if (model.given().sigma) {
    const double hidden = hidden_share(regression, fit, estimate) * estimate.kappa;
    estimate.kappa = std::max(estimate.kappa, std::min(estimate.kappa + hidden, 0.5));
  }
  estimate.tilt = Tilt::fitted(regression, fit.x, power);
  estimate.typical_share = Scales(regression.structure(), fit.x).typical_share;
  if (!model.strata().is_empty() && !model.is_complete())
    estimate.strata = model.strata().learn(regression, fit.x, estimate.noise);
  return estimate;
}

Answer alternate(Kernel& kernel, Indices support, double power) {
  const Regression& regression = kernel.regression();
  const Model& model = kernel.model();
  const auto refined = [&](const Estimate& estimate) -> Answer {
    const Prior prior = model.prior(regression, estimate);
    Fit fit = kernel.refine(prior, support);
    const double score = model.score(regression, fit, estimate);
    return {estimate, prior, std::move(fit), score};
  };
  if (model.is_complete()) return refined({});

  // The first round has no ridge, unless λ is given or tilted. A λ estimated before some large,
  // cancelling coefficients are found would keep them out for ever.
  Estimate first = estimate_on(kernel, support, power);
  first.strata.kappa = first.strata.kappa.min(0.5);
  Prior cautious = model.prior(regression, first);
  if (!model.has_level()) cautious = cautious.with_rho_times(kCaution);
  if (!model.has_lam() && power == 0) cautious = cautious.without_ridge();
  const bool moves_all = regression.structure().is_scalar() && !regression.goes_by_products() &&
                         (regression.is_narrow() || 2 * count(support) <= kFewColumns);
  support = kernel.refine(cautious, support, moves_all ? Moves::kAll : Moves::kSingles).support();

  std::optional<Answer> best;
  for (int turn = 0; turn < kMostTurns; ++turn) {
    Estimate estimate = estimate_on(kernel, support, power);
    if (best && keeps_lam(support, estimate.lam / best->estimate.lam))
      estimate.lam = best->estimate.lam;
    Answer next = refined(estimate);
    const bool holds = next.fit.support() == support;
    if (best && !(next.score < best->score + (holds ? kWorthOfHolding : 0))) break;
    const bool is_last = holds || !affords_another_turn(regression, support, next.fit.support());
    support = next.fit.support();
    best = std::move(next);
    if (is_last) break;
  }
  return std::move(*best);
}

}  // namespace icrfast
