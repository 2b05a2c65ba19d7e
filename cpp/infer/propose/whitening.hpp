// Where an ill-conditioned A has strong directions by the hundred, no projection helps. With
// L Lᵀ = A Aᵀ + εI, the rows of L⁻¹A are orthogonal wherever they stand above the noise, and
//
//     L⁻¹y = L⁻¹A x + noise
//
// has the same x. Like the projection, it serves only to find candidates.
#pragma once

#include "data/derived.hpp"

namespace icrfast {

// It takes q²p multiply-adds. Null unless A is wide and that is affordable.
std::unique_ptr<Derived> whiten(Regression& regression);

}  // namespace icrfast
