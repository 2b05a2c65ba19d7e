// The data term ‖Y - A X‖² of signals that share a support, with unit columns and ‖Y‖ = 1.
#pragma once

#include "blocks/structure.hpp"
#include "problem/regression.hpp"

namespace icrfast::blocks {

// The coefficients of some groups. X has a row for each of their columns, ordered by group.
struct Blocks {
  Indices groups;  // rising
  Matrix X;
};

class Problem {
 public:
  // `first` is the regression of Y's first column. It gives the access to A.
  Problem(Regression& first, const Structure& structure, const Matrix& Y);

  const Structure& structure() const { return structure_; }
  Regression& regression() const { return regression_; }
  Runtime& runtime() const { return regression_.runtime(); }
  Index q() const { return regression_.q(); }
  Index p() const { return regression_.p(); }
  Index n() const { return Y_.cols(); }
  Index n_groups() const { return structure_.n_groups(); }
  double n_rows() const { return regression_.n_observations(); }

  const Matrix& Y() const { return Y_; }
  const Matrix& B() const { return B_; }  // AᵀY
  double energy() const { return norm_ > 0 ? 1 : 0; }
  double y_unit() const { return norm_ > 0 ? norm_ : 1; }
  // The σ² that a fit of this rank suggests.
  double noise(double rss, Index rank) const { return regression_.noise(rss, rank) / double(n()); }

  Matrix residual(const Blocks& x);
  // Aᵀ(Y - A X) over all columns, in one pass.
  Matrix gradient(const Blocks& x);
  // Updates guide(), the gradient that picks candidates, to that at x, unless the residual has
  // hardly changed since the last update. Returns whether it did.
  bool renew_guide(const Blocks& x);
  const Matrix& guide() const { return guide_; }
  // A[:, left]ᵀ A[:, right], for columns in any order. `keeps` caches it for later calls.
  Matrix gram(const Indices& left, const Indices& right, bool keeps);

  // The non-zeros in the caller's units, by their places in the p x n array in C order.
  Coefficients to_caller(const Blocks& x) const;
  double to_caller(double objective) const { return objective * norm_ * norm_; }

 private:
  Regression& regression_;
  const Structure& structure_;
  double norm_;
  Matrix Y_, B_;
  Matrix guide_, guided_;  // the guide, and the residual that it was computed from
};

// How many independent signals the columns of R amount to: n if they are unrelated and equally
// strong, and 1 if they are multiples of each other.
double effective_signals(const Matrix& R);

}  // namespace icrfast::blocks
