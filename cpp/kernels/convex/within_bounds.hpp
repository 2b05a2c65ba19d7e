// Many least-squares problems within bounds, which share one Gram matrix.
#pragma once

#include "model/constraint.hpp"

namespace icrfast {

// Moves each column of X, which must be feasible, to the minimum of xᵀQ x - 2 bᵀx within the
// ranges.
void solve_within(const Ranges& ranges, const Matrix& Q, const Matrix& B, Matrix& X,
                  Runtime& runtime);

}  // namespace icrfast
