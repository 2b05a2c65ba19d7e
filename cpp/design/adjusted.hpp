// A stored A with its rows weighted and covariates taken out, read in place.
#pragma once

#include "design/design.hpp"

namespace icrfast {

// A column a becomes E (d ∘ a), where E z = z[rows] - lever mirrorᵀ z. E takes what is orthogonal
// to `basis` to fewer rows, keeps its length, and drops the rest. `icrfast._matrices.adjustment`
// derives it.
struct Adjustment {
  Vector d;  // the roots of the weights
  Indices rows;
  Matrix basis, mirror, lever;  // with a column for each covariate
};

// A must be dense or sparse.
std::shared_ptr<Design> make_adjusted(std::shared_ptr<const Design> A, Adjustment adjustment);

}  // namespace icrfast
