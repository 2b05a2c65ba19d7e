// Cyclic coordinate descent with covariance updates. Under `nonneg` it is the paper's NNQP solver.
#pragma once

#include "kernels/convex/working_set.hpp"

namespace icrfast {

// Sweeps until the signs of x settle, or for max_sweeps. A coefficient that stays at zero costs one
// comparison, so a sweep takes (support size) x (set size) multiply-adds.
void coordinate_descent(WorkingSet& set, int max_sweeps, Runtime& runtime);

}  // namespace icrfast
