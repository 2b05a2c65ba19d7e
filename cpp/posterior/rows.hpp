// The exact views of sites.hpp, for an A that is small, or narrow and of any height.
//
// A tall A = Q R gives way to the rows of R, and y to Qᵀy. The rest of y is pure noise.
#pragma once

#include "inference/sites.hpp"

namespace icrfast {

class Rows {
 public:
  static bool are_affordable(const Regression& regression);

  explicit Rows(Regression& regression);

  Views views(const Sites& sites, double noise) const;

 private:
  Runtime& runtime_;
  Matrix rows_;  // transposed
  Vector y_;
  double n_rest_ = 0, rest_ = 0;  // the dimensions of the rest of y, and its energy
};

}  // namespace icrfast
