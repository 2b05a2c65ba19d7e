// The best x on a given support: ridge regression, with no ℓ1 shrinkage.
#pragma once

#include "linalg/cholesky.hpp"
#include "model/prior.hpp"

namespace icrfast {

// From this size on, a sweep of the tableau outgrows the caches.
inline constexpr Index kManyMembers = 256;

// The Gram matrix is fast, but squares the condition number. An orthonormal basis does not.
enum class Method { kGram, kBasis };

// The least pivot of a column that may enter. It has a margin, so that a fresh fit agrees.
inline double least_pivot(Method method) {
  return method == Method::kGram ? 10 * kDependent : kDependentInBasis;
}

// Whether an RSS is above rounding, yet so small that a column too nearly dependent for a Gram
// matrix could explain it.
inline bool is_nearly_exact(double rss) { return rss > kLeastRss && rss < kShakyPivot; }

struct FactoredFit : Fit {
  Cholesky factor;  // L, where L Lᵀ = A_SᵀA_S + Λ_S
  // For Method::kBasis alone: [A_S; √Λ_S] = basis Lᵀ, and [y; 0] less its projection on that.
  Matrix basis;
  Vector remainder;
  // Empty unless the fit had to be held within the ends of its intervals, and then it has no basis.
  // It is 2 x_j ν_j for each member, where ν_j = a_jᵀr - λ_j x_j at an end and 0 elsewhere. With
  // that added to the price of a drop, the prices of prices.hpp are lower bounds, by duality.
  Vector surcharges;
};

// The support must rise. Columns that are excluded, dependent or held at zero by the constraint
// are left out. Under bounds, a feasible x `near` the answer saves time.
FactoredFit fit_support(Regression& regression, const Prior& prior, Indices support,
                        Method method = Method::kGram, const Coefficients& near = {});

// The same by Method::kBasis, with no constraint. Only dependent columns are left out.
FactoredFit fit_by_basis(Regression& regression, const Prior& prior, const Indices& support);

// Whether these columns lie in the span of the fit's, as copies do, so that no basis could use
// them.
bool are_in_span(Regression& regression, const FactoredFit& fit, const Indices& columns);

}  // namespace icrfast
