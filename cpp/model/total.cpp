#include "model/total.hpp"

#include "linalg/pivots.hpp"

namespace icrfast {

Matrix Total::sums(const Coefficients& x) const {
  const Indices columns = structure_.columns(x.index);
  const Matrix X = structure_.rows_of(x.value);
  Matrix sums = Matrix::Zero(aim_.rows(), aim_.cols());
  for (Index i = 0; i < count(columns); ++i)
    sums.row(columns[i] % aim_.rows()) += scales_[columns[i]] * X.row(i);
  return sums;
}

// The variance of the sum, 1ᵀ(AᵀA)⁻¹1, is at least 1 / ‖a_j‖² for each column j.
double Total::weight(const Indices& units, double stiffness) const {
  const Vector scales = take(scales_, structure_.columns(units));
  const double largest = scales.size() > 0 ? scales.maxCoeff() : 0;
  return std::sqrt(stiffness) / (largest > 0 ? largest : scales_.maxCoeff());
}

Coefficients Total::closed(const Constraint& constraint, Coefficients x) const {
  const Indices columns = structure_.columns(x.index);
  const Index n = structure_.n_signals();
  const Vector before = x.value;
  for (Index round = 0, n_clipped = 1; round < 2 || n_clipped > 0; ++round) {
    const Matrix gaps = aim_ - sums(x), sizes = sums({x.index, x.value.cwiseAbs()});
    const auto of = [&](const Matrix& M, Index i) { return M(columns[i / n] % M.rows(), i % n); };
    const Vector shares = Vector::NullaryExpr(x.size(), [&](Index i) {
      const Interval range = constraint[columns[i / n]];
      const bool is_held = round == 0 ? range.is_at_end(x.value[i])
                                      : std::abs(of(gaps, i)) <= kDependent / 1e3 * of(sizes, i) ||
                                            x.value[i] == range.nearest(of(gaps, i) * kInfinity);
      return is_held ? 0 : std::abs(x.value[i]);
    });
    const Matrix whole = sums({x.index, shares});
    n_clipped = 0;
    for (Index i = 0; i < x.size(); ++i) {
      if (shares[i] == 0 || of(whole, i) == 0) continue;
      const double wanted = x.value[i] + shares[i] / of(whole, i) * of(gaps, i);
      x.value[i] = constraint[columns[i / n]].nearest(wanted);
      n_clipped += x.value[i] != wanted && round <= x.size();
    }
  }
  // What must vanish for a total of 0 leaves rounding error.
  const auto is_left = x.value.array().abs() > kDependent * before.array().abs();
  return structure_.nonzeros(x.index, is_left.select(x.value, 0));
}

}  // namespace icrfast
