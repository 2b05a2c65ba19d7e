// ADMM on the split x = z, with the thresholds on z. For a step η and a scaled dual u:
//
//     x ← (Q + ηI)⁻¹ (b + η (z - u)),    z ← shrink(x + u, t / η),    u ← u + x - z.
//
// The weights never enter the matrix, so one factor serves every ADMM and ICR iteration.
#pragma once

#include "kernels/convex/working_set.hpp"
#include "linalg/cholesky.hpp"

namespace icrfast {

class Admm {
 public:
  // Iterates from set.x until the signs of z settle, or for max_iterations, and leaves z in set.x.
  void iterate(WorkingSet& set, int max_iterations, Regression& regression);
  // Drops the factor, once the set has other members.
  void forget() { step_ = 0; }

 private:
  void factor(const WorkingSet& set, double step, Regression& regression);
  void solve(Vector& v) const;  // v ← (Q + ηI)⁻¹ v

  double step_ = 0;
  Cholesky factor_;
  // For the q x q form alone: with D = Λ + ηI, root_ = D^(-1/2) and B_ = A D^(-1/2).
  Vector root_;
  Matrix B_;
};

}  // namespace icrfast
