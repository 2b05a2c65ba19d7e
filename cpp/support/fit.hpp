// The best x on a given support: ridge regression, with no ℓ1 shrinkage.
#pragma once

#include "linalg/cholesky.hpp"
#include "problem/prior.hpp"

namespace icrfast {

// The Gram matrix is fast, but squares the condition number. An orthonormal basis does not.
enum class Method { kGram, kBasis };

// The least pivot of a column that may enter. It has a margin, so that a fresh fit agrees.
inline double least_pivot(Method method) {
  return method == Method::kGram ? 10 * kDependent : kDependentInBasis;
}

// Whether a residual is real, yet no larger than the difference between two columns that a Gram
// matrix takes for equal.
inline bool is_nearly_exact(double rss) { return rss > kLeastRss && rss < kShakyPivot; }

struct FactoredFit : Fit {
  Cholesky factor;  // L, where L Lᵀ = A_SᵀA_S + Λ_S
  // For Method::kBasis alone: [A_S; √Λ_S] = basis Lᵀ, and [y; 0] less its projection on that.
  Matrix basis;
  Vector remainder;
  // If the ends of some intervals hold x back: 2 x_j ν_j for each member, where ν_j is the gradient
  // that its end resists. The prices of prices.hpp are then lower bounds, by Lagrangian duality,
  // provided that a member's drop pays this rent. The factor has no basis.
  Vector rents;
};

// The support must rise. Columns that are excluded, dependent or held at zero by the constraint
// are left out. Under bounds, a feasible x `near` the answer saves time.
FactoredFit fit_support(Regression& regression, const Prior& prior, Indices support,
                        Method method = Method::kGram, const Coefficients& near = {});

// The same by Method::kBasis, with no constraint. Only dependent columns are left out.
FactoredFit fit_by_basis(Regression& regression, const Prior& prior, const Indices& support);

// Takes the part in the span of `basis` out of every column of V, and returns Vᵀ basis.
Matrix project_out(ConstMatrixRef basis, MatrixRef V);

}  // namespace icrfast
