// Many least-squares problems within bounds, which share one Gram matrix.
#pragma once

#include "model/constraint.hpp"

namespace icrfast {

// Moves each column of X, which must be feasible, to the minimum of xᵀQ x - 2 bᵀx within the bounds
// of these columns of A.
void solve_within(Constraint constraint, const Indices& columns, const Matrix& Q, const Matrix& B,
                  Matrix& X, Runtime& runtime);

}  // namespace icrfast
