// A bound from least squares on A itself, for the nodes where the relaxation's fails.
//
// It fails for a column with no curvature and no end, which needs a gradient of exactly 0, and for
// an f so small that the Gram matrix has no digits of it. For any w,
//
//     f ≥ 2 wᵀy - ‖w‖² + Σ_in (ρ_j - φ_j) + Σ_undecided min(0, ρ_j - φ_j),
//
// with the φ_j of relaxation.hpp at g = Aᵀw and d = λ. Here w is the residual at the node's x, less
// its projection on some *loose* columns. They are fitted freely, and so have no φ_j.
#pragma once

#include "certify/node.hpp"

namespace icrfast {

// Fixed-in columns are loose, unless they rest at 0 or an end. So is any column whose φ_j alone
// would ruin a bound near the cutoff. A column within 1e-13 of the span of others counts as in it.
Dual qr_bound(Regression& regression, const Prior& prior, const Node& node, double cutoff);

}  // namespace icrfast
