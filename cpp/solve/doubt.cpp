#include "solve/doubt.hpp"

#include "infer/hierarchy.hpp"
#include "linalg/cholesky.hpp"
#include "model/scales.hpp"
#include "solve/rivals.hpp"

namespace icrfast {
namespace {

// Noise is uneven if the rows that the fit uses have this many times the mean variance, and the
// surprise of that (significance.hpp) is kUnevenSurprise.
constexpr double kUnevenVariance = 1.5, kUnevenSurprise = 20;
// A unit is marginal if its expected error is this share of what the noise does to the members.
// Where several gain under kWeakGain σ² for each value, x fades into the noise, and one more or
// less is to be expected. So all of those but one count kWeakWeight more times.
constexpr double kMarginalShare = 0.5, kWeakGain = 50, kWeakWeight = 4;
// A support of so many columns is tangled if the median member's variance is kTangled times what
// unrelated columns would give it, and the weakest gains under kFirmGain σ².
constexpr Index kFewestTangled = 12, kMostTangled = 256;
constexpr double kTangled = 2.5, kFirmGain = 100;

// Row i counts in proportion to |fit_i|. What the ridge takes off the fit is no noise.
bool has_uneven_noise(Regression& regression, const Fit& fit) {
  if (fit.x.size() == 0 || fit.rss < kShakyPivot) return false;
  Vector r = regression.residual(fit.x);
  const Vector fitted = regression.y() - r;
  r -= r.dot(fitted) / fitted.squaredNorm() * fitted;
  const double total = fitted.lpNorm<1>(), n_rows = square(total) / fitted.squaredNorm();
  const double n_values =
      std::min(regression.n_observations(), double(regression.q())) * double(regression.n());
  const double ratio = fitted.cwiseAbs().dot(r.cwiseAbs2()) / total / r.squaredNorm() * n_values;
  return r.squaredNorm() > kShakyPivot && ratio > kUnevenVariance &&
         n_rows * (ratio - 1 - std::log(ratio)) > kUnevenSurprise;
}

// Many alike members can together stand in for others, though no single swap shows it.
bool is_tangled(Regression& regression, const Fit& fit) {
  const Index k = fit.x.size();
  if (!regression.structure().is_scalar() || k < kFewestTangled || k > kMostTangled) return false;
  if (!is_cheap(regression) && !(regression.has_columns_at_hand() && regression.is_coherent()))
    return false;
  Cholesky factor;
  factor.factor_shifted(regression.gram(fit.support(), fit.support(), false), kShakyPivot,
                        regression.runtime());
  const double bar = kTangled / regression.random_pivot(k);
  Vector column(k);
  double weakest = kInfinity;
  for (Index i = 0, n_loose = 0; i < k; ++i) {
    factor.forward(column = Vector::Unit(k, i));
    const double inflation = column.squaredNorm();
    if (inflation <= bar && 2 * ++n_loose >= k) return false;
    weakest = std::min(weakest, square(fit.x.value[i]) / inflation);
  }
  return weakest < kFirmGain * regression.noise(fit.rss, fit.rank);
}

// Non-zeros as small as the weakest member may well exist. Under a slab of that size, each unit has
// a probability of being on the wrong side, and an error in x if it is. Errors are in A's own units
// only if the slab is. A member must also hold under the fitted slab. Gains and variances are over
// the noise's.
bool has_marginal_unit(Kernel& kernel, const Answer& answer, const Vector& gradient) {
  Regression& regression = kernel.regression();
  const Structure& structure = regression.structure();
  const Prior& prior = answer.prior;
  const Fit& fit = answer.fit;
  const Tilt& tilt = answer.estimate.tilt;
  const Index k = count(fit.support()), p = regression.n_units();
  if (k == p || fit.rss < kLeastGramRss) return false;
  const double pivot = regression.random_pivot(fit.rank);
  const double noise = regression.noise(fit.rss, fit.rank);
  const bool is_tilted = tilt.power > 0;
  const auto size = [&](Index u) { return double(structure.width(u) * regression.n()); };
  const auto norm = [&](Index u) {
    return regression.dictionary().norms()[structure.column(u, 0)];
  };
  const auto weight = [&](Index u) { return is_tilted ? square(tilt.reference / norm(u)) : 1; };

  const Array own = unit_energies(structure, fit.x) * pivot / noise;
  double weakest = kInfinity, allowed = 0, n_weak = 0;
  for (Index i = 0; i < k; ++i) {
    const Index u = fit.x.index[i];
    if (prior.is_undecided(u)) weakest = std::min(weakest, own[i] / size(u));
    allowed += kMarginalShare * size(u) * weight(u), n_weak += own[i] < kWeakGain * size(u);
  }
  if (weakest == kInfinity) return false;
  allowed *= 1 + kWeakWeight * std::max(n_weak - 1, 0.0) / double(k);
  Vector gains = kernel.model().spans().gains(prior, gradient, regression.runtime());
  gains *= 1 / (pivot * noise);
  gains(fit.support()) = own;
  const double prior_odds = odds(double(k) / double(p)), log_weakest = std::log1p(weakest);
  for (Index u = 0; u < p; ++u) {
    // A unit that gains under half of its prior odds is all but surely out.
    if (!is_tilted && gains[u] < prior_odds / 2) continue;
    if (!prior.is_undecided(u) || norm(u) == 0) continue;
    const double slab = kernel.model().has_lam() ? weakest : 1 / prior.lam[structure.column(u, 0)];
    const double v = is_tilted ? std::min(weakest, slab) : weakest, kept = v / (1 + v);
    const auto chance = [&](double variance) {
      const double occam = variance == weakest ? log_weakest : std::log1p(variance);
      const double evidence = gains[u] / (1 + 1 / variance) - prior_odds - size(u) * occam;
      return evidence > kFirmGain ? 1 : logistic(evidence / 2);
    };
    const double error = place_if_present(fit.support(), u) >= 0
                             ? (1 - std::min(chance(v), chance(slab))) * gains[u]
                             : chance(v) * kept * (kept * gains[u] + size(u));
    if (error * weight(u) > allowed) return true;
  }
  return false;
}

// A signal that fades into the noise has no sharp support, so its weaker half is never far from
// chance. That does no harm if there are rows to spare for all columns, or if the support is small,
// near to significant, and has a sure member in every five.
bool is_fading(const Regression& regression, const Incumbent& answer) {
  const Significance& found = answer.significance;
  if (found.sure.empty()) return false;
  if (3 * double(regression.p()) <= 2 * regression.n_observations()) return true;
  return found.value > kSignificant / 4 && !is_large(regression, answer.fit.rank) &&
         5 * count(found.sure) >= count(answer.fit.support());
}

}  // namespace

Doubt find_doubt(Kernel& kernel, const Incumbent& answer) {
  Regression& regression = kernel.regression();
  if (answer.is_pooled) return Doubt::kDense;
  if (regression.has_poor_products() && !affords_window(regression, answer.fit.rank))
    return Doubt::kPoorProducts;
  if (has_uneven_noise(regression, answer.fit)) return Doubt::kUnevenNoise;
  if (answer.ridge_gain > kDecisiveScore) return Doubt::kDense;
  Residual residual = answer.residual;
  if (!answer.significance.holds()) {
    if (!is_fading(regression, answer)) return Doubt::kWeak;
    residual = test_residual(kernel, answer.prior, answer.fit, answer.significance);
  }
  if (residual == Residual::kCrowded) return Doubt::kCrowded;
  if (answer.fit.has_rival) return Doubt::kRival;
  if (answer.fit.x.size() == 0) return Doubt::kNone;
  const Vector gradient = kernel.gradient(answer.fit);
  if (passes_messages(regression) && has_unpriced_rival(kernel, answer, gradient))
    return Doubt::kRival;
  if (is_tangled(regression, answer.fit)) return Doubt::kTangled;
  return has_marginal_unit(kernel, answer, gradient) ? Doubt::kMarginal : Doubt::kNone;
}

}  // namespace icrfast
