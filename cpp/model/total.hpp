// The constraint that x sums to a given total in the caller's units.
//
// Sums have a column for each signal, and a row for each *part*: one, or under a complex A the real
// and the imaginary one, to which the columns belong in turn. They are in units of ‖y‖.
#pragma once

#include "model/model.hpp"

namespace icrfast {

class Total {
 public:
  Total(const Regression& regression, const Model& model)
      : structure_(regression.structure()),
        scales_(regression.dictionary().scales()),
        aim_(model.given().total / regression.y_unit()) {}

  const Matrix& aim() const { return aim_; }
  Matrix sums(const Coefficients& x) const;
  // The factor of a column's coefficient in a part's sum.
  double factor(Index part, Index j) const { return j % aim_.rows() == part ? scales_[j] : 0; }

  // A row of w Σ x stands in for the constraint. With this w, it weighs at least `stiffness` times
  // as much as all that the data say of that sum on these units.
  double weight(const Indices& units, double stiffness) const;

  // Closes what is left of the gap, as far as the bounds allow. Each coefficient moves in
  // proportion to its size, and one that rests at an end only if it must.
  Coefficients closed(const Constraint& constraint, Coefficients x) const;

 private:
  const Structure& structure_;
  const Vector& scales_;
  Matrix aim_;
};

// For rows that are read by columns. More would cost digits of the Gram matrix.
inline constexpr double kStiffness = 1e3;

}  // namespace icrfast
