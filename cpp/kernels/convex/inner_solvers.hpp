// The two ways to find the signs of a WorkingSet's optimum. Each moves x until they stop changing,
// or for a limit, and keeps g current.
#pragma once

#include "kernels/convex/working_set.hpp"
#include "linalg/cholesky.hpp"

namespace icrfast {

// Cyclic, with covariance updates. Under `nonneg` it is the paper's NNQP solver. A coefficient that
// stays at zero costs one comparison, so a sweep takes (support size) x (set size) multiply-adds.
void coordinate_descent(WorkingSet& set, Runtime& runtime);

// On the split x = z, with the thresholds on z. For a step η and a scaled dual u:
//
//     x ← (Q + ηI)⁻¹ (b + η (z - u)),    z ← shrink(x + u, t / η),    u ← u + x - z.
//
// The `factor` of Q + ηI serves for as long as the set has the same members. It may be empty.
void admm(WorkingSet& set, Cholesky& factor, Runtime& runtime);

}  // namespace icrfast
