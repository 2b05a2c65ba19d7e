// One non-negative number for each column of A, which costs nothing to copy or rescale.
#pragma once

#include <cmath>

#include "linalg/types.hpp"

namespace icrfast {

// Entry j is max(0, offset + terms[j]) unit². It stores the unit, since unit² alone may overflow or
// underflow. Without terms, all entries are equal.
class PerColumn {
 public:
  // The terms, which may be empty, must outlive this object and its copies.
  PerColumn(double offset, const Vector& terms, double unit)
      : offset_(offset), terms_(terms.size() > 0 ? terms.data() : nullptr), unit_(unit) {}
  template <class Expression>
  PerColumn(double, const Eigen::MatrixBase<Expression>&, double) = delete;

  static PerColumn constant(double value) { return {value, Vector(), 1}; }
  static PerColumn of(const Vector& values) { return {0, values, 1}; }
  template <class Expression>
  static PerColumn of(const Eigen::MatrixBase<Expression>&) = delete;

  double operator[](Index j) const {
    return std::max(0.0, terms_ ? offset_ + terms_[j] : offset_) * unit_ * unit_;
  }
  bool is_constant() const { return terms_ == nullptr; }
  bool operator==(const PerColumn& other) const {
    return offset_ == other.offset_ && terms_ == other.terms_ && unit_ == other.unit_;
  }

  PerColumn times(double factor) const {
    PerColumn scaled = *this;
    scaled.unit_ *= std::sqrt(factor);
    return scaled;
  }

 private:
  double offset_;
  const double* terms_;
  double unit_;
};

// values[at]. `values` is copied, so that the compiler knows that the result does not alias it.
inline Vector take(PerColumn values, const Indices& at) {
  if (values.is_constant()) return Vector::Constant(count(at), values[0]);
  return Vector::NullaryExpr(count(at), [values, &at](Index i) { return values[at[i]]; });
}

}  // namespace icrfast
