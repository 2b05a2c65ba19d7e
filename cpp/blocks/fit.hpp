// The objective f(X) = ‖Y - A X‖² + Σ λ_j x_jt² + Σ ρ_g [X_g ≠ 0], and the best X on a support.
#pragma once

#include "blocks/problem.hpp"
#include "linalg/per_column.hpp"

namespace icrfast::blocks {

// ρ_g = 0 makes a group free, and ρ_g = ∞ excludes it.
struct Prior {
  PerColumn lam;
  Vector rho;

  Indices free_groups() const {
    return indices_where(rho.size(), [&](Index g) { return rho[g] == 0; });
  }
};

struct Fit : Blocks {
  double rss = 0, ridge = 0, objective = kInfinity;
  // If X is the best on its support: log det(I + Λ⁻¹A_SᵀA_S), and the rank of A_SᵀA_S + Λ.
  double log_det = 0;
  Index rank = 0;

  double loss() const { return rss + ridge; }
};

// Scores x as it is. Groups that are zero are left out of the fit.
Fit evaluate(Problem& problem, const Prior& prior, const Blocks& x);

// The best X on the support, and the shortest such X if dependent columns leave a choice.
Fit fit_support(Problem& problem, const Prior& prior, const Indices& support);
// The same with no λ and no ρ.
Fit least_squares(Problem& problem, const Indices& support);

}  // namespace icrfast::blocks
