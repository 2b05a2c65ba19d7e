// The objective f(x) = ‖y - A x‖² + Σ λ_j x_j² + Σ ρ_j [x_j ≠ 0], in unit scale.
#pragma once

#include "linalg/per_column.hpp"
#include "problem/constraint.hpp"
#include "problem/regression.hpp"

namespace icrfast {

// ρ_j = 0 makes a column free, and ρ_j = ∞ excludes it.
struct Prior {
  PerColumn lam, rho;
  Constraint constraint;

  static Prior least_squares(Constraint constraint = Constraint::none()) {
    return {PerColumn::constant(0), PerColumn::constant(0), constraint};
  }
  Prior with_rho_times(double factor) const { return {lam, rho.times(factor), constraint}; }
  Prior with_lam(PerColumn other) const { return {other, rho, constraint}; }
};

// An x, with its support in rising order, and what it scores.
struct Fit {
  Coefficients x;
  double rss = 0;    // ‖y - A x‖²
  double ridge = 0;  // Σ λ_j x_j²
  double objective = kInfinity;
  double log_det = 0;  // log det(A_SᵀA_S + Λ_S), if x is the best on its support S
  // Whether refinement saw a column that could replace one with a large coefficient at little cost.
  bool has_rival = false;

  const Indices& support() const { return x.index; }
};

inline Fit evaluate(const Prior& prior, Coefficients x, double rss) {
  double ridge = 0, rho = 0;
  for (Index i = 0; i < x.size(); ++i) {
    ridge += prior.lam[x.index[i]] * square(x.value[i]);
    rho += prior.rho[x.index[i]];
  }
  return {std::move(x), rss, ridge, rss + ridge + rho};
}

inline Fit evaluate(Regression& regression, const Prior& prior, const Coefficients& x) {
  return evaluate(prior, x, regression.rss(x));
}

// The columns with ρ_j = 0.
inline Indices free_columns(const Prior& prior, Index p) {
  if (prior.rho.is_constant() && prior.rho[0] > 0) return {};
  return indices_where(p, [&](Index j) { return prior.rho[j] == 0; });
}

// Over the columns that are not excluded. It is NaN or infinite if there are none.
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
