#include "kernels/screen.hpp"

#include "policy.hpp"

namespace icrfast {
namespace {

// A pass has stalled if it leaves this share of the RSS. Chance alone takes some 3%.
constexpr double kStalled = 0.9;
// The level is set so that about kChanceShare q columns pass by chance, up to a limit. ICR removes
// them.
constexpr double kChanceShare = 0.01, kMostByChance = 50;
// Stands in for λ while nothing is known.
constexpr double kNominalLam = 1e-6;

// The χ² with d degrees of freedom whose tail is about exp(-t), by Wilson and Hilferty's formula.
double chi_square_at(double t, double d) {
  const double z = std::sqrt(2 * t - std::log(12.57 * t));  // the same for a standard normal
  const double variance = 2 / (9 * d), root = 1 - variance + z * std::sqrt(variance);
  return d * root * root * root;
}

}  // namespace

Indices most_promising(const Vector& gradient, const Prior& prior, Index n) {
  const double* g = gradient.data();
  const Constraint constraint = prior.constraint;
  if (prior.rho.is_constant()) {
    return top_indices(gradient.size(), n, [=](Index j) { return constraint.pull(j, g[j]); });
  }
  // The tiny term lets free columns rank by their gradient.
  return top_indices(gradient.size(), n, [&](Index j) {
    return square(constraint.pull(j, g[j])) / (prior.rho[j] + 1e-300);
  });
}

Prior nominal_prior(const Regression& regression, const Model& model) {
  Estimate nominal = model.estimate(regression, regression.noise(1, 0), 0, 0);
  nominal.lam = kNominalLam;
  return model.prior(regression, nominal);
}

// With σ given, the bar falls to half of ρ, since the nominal λ overstates ρ.
ScreenRules::ScreenRules(const Regression& regression, const Prior& prior, const Model& model)
    : regression_(regression),
      prior_(prior),
      log_rarity_(std::log(std::max(
          std::min(double(regression.n_units()),
                   regression.p() / std::min(kChanceShare * regression.q(), kMostByChance)),
          10.0))),
      mean_rho_(mean_rho(prior, regression.n_units())),
      least_level_(model.is_complete() ? 1
                   : model.has_level() ? 0.5
                                       : 0) {}

Vector ScreenRules::bars(const Indices& units, double rss, Index rank, double n_signals) const {
  const Structure& structure = regression_.structure();
  const double of_columns = bar(rss, rank);
  const double noise = regression_.noise(rss, rank) * double(regression_.n()) / n_signals;
  return Vector::NullaryExpr(count(units), [&](Index i) {
    const Index unit = units[i];
    const double rho = prior_.rho[unit];
    if (!prior_.is_undecided(unit)) return rho;
    if (structure.is_scalar()) return of_columns * rho;
    const double dimensions = n_signals * double(structure.width(unit));
    return std::max(noise * chi_square_at(log_rarity_, dimensions), least_level_ == 1 ? rho : 0);
  });
}

// Past the easy share, refinement starts to fail at moderate p / q. Blocks are told apart at twice
// that. The bound on log C(p, k) takes over for a very wide A, where q numbers cannot tell so many
// supports apart.
bool ScreenRules::has_room(double rss, Index rank) const {
  const Structure& structure = regression_.structure();
  const double q = std::min(double(regression_.q()), regression_.n_observations());
  return double(rank) <= (structure.is_scalar() ? 1 : 2) * kEasyShare * q && rss > kLeastRss &&
         log_choose(structure.n_units(), structure.units_in(rank + 1) - 1) <=
             1.5 * q * double(structure.n_signals());
}

bool ScreenRules::goes_on(double before, double rss, Index rank) const {
  const bool can_fall = !regression_.structure().is_scalar() || level(rss, rank) > least_level_;
  return can_fall && has_room(rss, rank) && rss < kStalled * before;
}

}  // namespace icrfast
