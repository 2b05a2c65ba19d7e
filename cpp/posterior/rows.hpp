// The exact views of sites.hpp, for an A that is small, or narrow and of any height.
//
// A tall A = Q R is replaced by R, and y by Qᵀy. The rest of y is pure noise.
#pragma once

#include "inference/sites.hpp"

namespace icrfast {

class Rows {
 public:
  static bool are_affordable(const Regression& regression);

  // Y has a column for each signal, with ‖Y‖ = 1 or 0, and B = AᵀY.
  Rows(Regression& regression, ConstMatrixRef Y, ConstMatrixRef B);

  const Matrix& transposed() const { return rows_; }
  const Matrix& Y() const { return Y_; }
  // For one signal.
  Views views(const Sites& sites, double noise) const;
  // Adds what the rest of Y says about σ².
  void add_rest(Views& views, double noise) const;

 private:
  Runtime& runtime_;
  Matrix rows_, Y_;
  double n_rest_ = 0, rest_ = 0;  // the dimensions of the rest of y, and its energy
};

}  // namespace icrfast
