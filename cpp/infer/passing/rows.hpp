// The exact cavities of sites.hpp, for an A that is small, or narrow and of any height.
//
// A tall A = Q R is replaced by R, and y by Qᵀy. The rest of y is pure noise.
#pragma once

#include "infer/passing/sites.hpp"
#include "linalg/cholesky.hpp"

namespace icrfast {

// Whether A is small enough to copy, and for q²p multiply-adds in each iteration.
bool affords_exact_cavities(const Regression& regression);

class Rows {
 public:
  static bool are_affordable(const Regression& regression);

  explicit Rows(Regression& regression);

  // A cavity for each coefficient ignores how those of a group are correlated. So this turns each
  // group to a basis in which they are independent, in the slab and in its first cavity, and
  // returns the slab scales there. From then on, sites and cavities are in that basis.
  Array decorrelate(const Array& slab_scales, double noise);
  // Back in A's own basis. `jumps` is the part of each standard deviation that a unit's
  // coefficients share, because they are zero together.
  void restore(Marginals& x, Array jumps) const;

  Cavities cavities(const Sites& sites, double noise) const;
  // The ‖x‖² that y suggests once it is whitened, for x in proportion to these slab scales.
  double energy(const Array& slab_scales, double noise) const;

 private:
  Cholesky covariance(ConstArrayRef d, double noise) const;

  const Structure& structure_;
  Runtime& runtime_;
  Matrix rows_, Y_;               // Aᵀ and Y
  double n_rest_ = 0, rest_ = 0;  // the dimensions of the rest of y, and its energy
  std::vector<Matrix> bases_;     // of the groups, if they were turned
};

}  // namespace icrfast
