// The columns that the sampler works on, held in memory and shared by its chains.
//
// It keeps their Gram matrix, or the columns themselves if they are many and short. Its own indices
// are places in the list of columns.
#pragma once

#include "problem/regression.hpp"

namespace icrfast {

class Pool {
 public:
  // Whether all of A can be a Pool.
  static bool holds_all(const Regression& regression);

  // `columns` must be in rising order.
  Pool(Regression& regression, Indices columns);

  const Indices& columns() const { return columns_; }
  Index size() const { return count(columns_); }
  // About the multiply-adds that one entry of the Gram matrix costs.
  double entry_work() const;

  // A[:, chosen]ᵀ a_j
  Vector gram(const Indices& chosen, Index j) const;
  // A[:, chosen]ᵀ (y - A x), or that of all columns.
  Vector gradient(const Indices& chosen, const Coefficients& x) const;
  Vector gradient(const Coefficients& x) const;
  double rss(const Coefficients& x) const;

 private:
  Vector correlate(const Indices& chosen, ConstVectorRef v) const;
  Vector residual(const Coefficients& x) const;

  Indices columns_;
  Vector y_, b_;
  Matrix dense_;
  std::shared_ptr<const Matrix> gram_;
};

}  // namespace icrfast
