// The units that the sampler works on, held in memory and shared by its chains.
//
// It keeps their Gram matrix, or the columns themselves if they are many and short. Its own indices
// are places in its lists of units and of columns.
#pragma once

#include "model/total.hpp"

namespace icrfast {

class Pool {
 public:
  // Whether all of A can be a Pool.
  static bool holds_all(const Regression& regression);

  // `units` must be in rising order.
  Pool(Regression& regression, Indices units);
  // Adds the rows that stand in for a total, with this weight.
  void border(const Total& total, double w);

  const Indices& units() const { return units_; }
  const Indices& columns() const { return columns_; }        // rising
  const Structure& structure() const { return structure_; }  // in its own indices
  Index size() const { return count(units_); }
  // About the multiply-adds that one entry of the Gram matrix costs.
  double entry_work() const;

  // ‖a_j‖², which is 1 but for a border.
  const Vector& diagonal() const { return diagonal_; }
  // A[:, chosen]ᵀ a_j, and the same without the border.
  Vector gram(const Indices& chosen, Index j) const;
  Vector cosines(const Indices& chosen, Index j) const;
  // A[:, chosen]ᵀ (Y - A X), or that of all columns.
  Matrix gradient(const Indices& chosen, const Coefficients& x) const;
  Matrix gradient(const Coefficients& x) const;
  double rss(const Coefficients& x) const;

 private:
  Matrix correlate(const Indices& chosen, ConstMatrixRef V) const;
  Matrix less_product(Matrix V, const Matrix& matrix, const Coefficients& x) const;

  Indices units_, columns_;
  Structure structure_;
  Matrix Y_, B_;
  Matrix dense_, border_;  // The border has a row for each column.
  Vector diagonal_ = Vector::Ones(count(columns_));
  std::shared_ptr<const Matrix> gram_;
};

}  // namespace icrfast
