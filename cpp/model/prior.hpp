// The objective f(x) = ‖y - A x‖² + Σ λ_j x_j² + Σ ρ_u [x_u ≠ 0], in unit scale. λ goes by column,
// and ρ by unit.
#pragma once

#include "data/regression.hpp"
#include "linalg/per_column.hpp"
#include "model/constraint.hpp"

namespace icrfast {

// A smaller relative fall in f or in the score may be rounding, which must not decide what wins.
inline constexpr double kLeastProgress = 1e-10;

// ρ_u = 0 makes a unit free, and ρ_u = ∞ excludes it.
struct Prior {
  PerColumn lam, rho;
  Constraint constraint;
  // What lam and rho refer to, unless that outlives this.
  std::shared_ptr<const Vector> lam_terms{}, rho_terms{};

  static Prior least_squares(Constraint constraint = Constraint::none()) {
    return {PerColumn::constant(0), PerColumn::constant(0), constraint};
  }
  Prior with_rho_times(double factor) const {
    return {lam, rho.times(factor), constraint, lam_terms, rho_terms};
  }
  Prior without_ridge() const { return {PerColumn::constant(0), rho, constraint, {}, rho_terms}; }
  Prior with_rho(Vector values) const {
    const auto own = std::make_shared<const Vector>(std::move(values));
    return {lam, PerColumn::of(*own), constraint, lam_terms, own};
  }
  // These units, without the excluded ones.
  Indices allowed(const Indices& units) const {
    return take(units,
                indices_where(count(units), [&](Index i) { return rho[units[i]] < kInfinity; }));
  }
  bool is_undecided(Index unit) const { return rho[unit] > 0 && rho[unit] < kInfinity; }
};

// An x, with its support in rising order, and what it scores.
struct Fit {
  Coefficients x;
  double rss = 0;    // ‖y - A x‖²
  double ridge = 0;  // Σ λ_j x_j²
  double objective = kInfinity;
  // If x is the best on its support S: log det(I + Λ⁻¹ A_SᵀA_S), and the rank of A_SᵀA_S + Λ.
  double log_det = 0;
  Index rank = 0;
  // Whether refinement saw a unit that could replace one with a large coefficient at little cost.
  bool has_rival = false;

  const Indices& support() const { return x.index; }
  double loss() const { return rss + ridge; }
};

inline Fit evaluate(const Structure& structure, const Prior& prior, Coefficients x, double rss) {
  double ridge = 0, rho = 0;
  Index rank = 0;
  const double* value = x.value.data();
  for (const Index unit : x.index) {
    rho += prior.rho[unit];
    for (Index i = 0; i < structure.width(unit); ++i, ++rank) {
      const double lam = prior.lam[structure.column(unit, i)];
      for (Index t = 0; t < structure.n_signals(); ++t) ridge += lam * square(*value++);
    }
  }
  return {std::move(x), rss, ridge, rss + ridge + rho, 0, rank};
}

inline Fit evaluate(Regression& regression, const Prior& prior, const Coefficients& x) {
  return evaluate(regression.structure(), prior, x, regression.rss(x));
}

// Σ log λ_j over these columns, with a floor for λ = 0.
inline double log_lam(const Prior& prior, const Indices& columns) {
  return take(prior.lam, columns).array().max(1e-150).log().sum();
}

// The units with ρ = 0, of p in all.
inline Indices free_units(const Prior& prior, Index p) {
  if (prior.rho.is_constant() && prior.rho[0] > 0) return {};
  return indices_where(p, [&](Index j) { return prior.rho[j] == 0; });
}

// Over the units that are not excluded. It is NaN or infinite if there are none.
inline double mean_rho(const Prior& prior, Index p) {
  if (prior.rho.is_constant()) return prior.rho[0];
  double sum = 0, n = 0;
  for (Index j = 0; j < p; ++j) {
    if (prior.rho[j] < kInfinity) sum += prior.rho[j], ++n;
  }
  return sum / n;
}

// log C(p, k), to within about log k. It avoids std::lgamma, which is not thread-safe.
inline double log_choose(Index p, Index k) {
  if (k <= 0 || k >= p) return 0;
  const double share = double(k) / double(p);
  return -double(k) * std::log(share) - double(p - k) * std::log1p(-share);
}

}  // namespace icrfast
