#include "solve/estimation.hpp"

#include "model/scales.hpp"
#include "policy.hpp"

namespace icrfast {
namespace {

// A support over this share of q is *saturated*: least squares leaves too little to estimate σ.
constexpr double kSaturated = 0.9;
// Coefficients cancel if ‖x‖² is this many times ‖A x‖². Orthogonal columns make the two equal.
constexpr double kCancelling = 4;

// Tries λ = 1, 1/2, 1/4 ... until the score falls by under 0.01.
Estimate estimate_saturated(Kernel& kernel, const Indices& support) {
  const Regression& regression = kernel.regression();
  const Model& model = kernel.model();
  Estimate best;
  double least = kInfinity;
  for (double lam = 1;; lam /= 2) {
    const Fit fit = kernel.fit(model.prior(regression, {1, lam, 0.5}), support);
    const double score = model.score(regression, fit), noise = regression.noise(fit.loss(), 0);
    if (lam < 1 && !(score < least - 0.01)) return best;
    least = score, best = model.estimate(regression, noise, count(support), noise / lam);
  }
}

// Nearly dependent columns fit noise with large coefficients that cancel, so ‖x‖² can overstate the
// slab's variance. If it is far over ‖A x‖², the slab is also sized by that, and the score decides.
Estimate estimate_on(Kernel& kernel, const Indices& support) {
  const Regression& regression = kernel.regression();
  const Model& model = kernel.model();
  const Constraint constraint = model.constraint(regression);
  Fit fit = kernel.least_squares(support);
  const double q = regression.n_observations();
  if (double(fit.rank) > kSaturated * q && double(regression.p()) >= q) {
    return estimate_saturated(kernel, support);
  }
  if (constraint.is_exceeded_by(regression.structure(), fit.x)) {
    fit = kernel.fit(Prior::least_squares(constraint), support);
  }
  const Estimate wide = estimate_from(regression, model, fit);
  const double explained = 1 - fit.rss;
  if (!(explained > 0 && fit.x.value.squaredNorm() > kCancelling * explained)) return wide;
  const Estimate narrow = model.estimate(regression, wide.noise, count(fit.support()),
                                         explained / double(fit.rank * regression.n()));
  const auto score = [&](const Estimate& estimate) {
    return model.score(regression, kernel.fit(model.prior(regression, estimate), support));
  };
  return score(narrow) < score(wide) ? narrow : wide;
}

}  // namespace

Estimate estimate_from(const Regression& regression, const Model& model, const Fit& fit) {
  const auto n_values = double(std::max<Index>(fit.rank, 1) * regression.n());
  Estimate estimate = model.estimate(regression, regression.noise(fit.rss, fit.rank),
                                     count(fit.support()), fit.x.value.squaredNorm() / n_values);
  estimate.typical_share = Scales(regression.structure(), fit.x).typical_share;
  return estimate;
}

Answer alternate(Kernel& kernel, Indices support) {
  const Regression& regression = kernel.regression();
  const Model& model = kernel.model();
  const auto refined = [&](const Estimate& estimate) -> Answer {
    const Prior prior = model.prior(regression, estimate);
    Fit fit = kernel.refine(prior, support);
    const double score = model.score(regression, fit);
    return {estimate, prior, std::move(fit), score};
  };
  if (model.is_complete()) return refined({});

  // The first round has no ridge, unless λ is given. A λ estimated before some large, cancelling
  // coefficients are found would keep them out for ever.
  Prior cautious = model.prior(regression, estimate_on(kernel, support));
  if (!model.has_level()) cautious = cautious.with_rho_times(kCaution);
  if (!model.has_lam()) cautious = cautious.with_lam(PerColumn::constant(0));
  const bool moves_all = regression.structure().is_scalar() && !regression.goes_by_products() &&
                         (regression.is_narrow() || 2 * count(support) <= kFewColumns);
  support = kernel.refine(cautious, support, moves_all ? Moves::kAll : Moves::kSingles).support();

  std::optional<Answer> best;
  for (int turn = 0; turn < kMostTurns; ++turn) {
    Answer next = refined(estimate_on(kernel, support));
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
