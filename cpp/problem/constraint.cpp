#include "problem/constraint.hpp"

namespace icrfast {

Bounds::Bounds(Vector lower, Vector upper)
    : lower_(std::move(lower)),
      upper_(std::move(upper)),
      is_nonneg_(lower_.minCoeff() == 0),
      is_plain_(upper_.minCoeff() == kInfinity && (is_nonneg_ || lower_.maxCoeff() == -kInfinity)) {
  for (Index j = 0; j < std::max(lower_.size(), upper_.size()); ++j) {
    has_ends_ |= (*this)[j].has_end();
  }
}

Ranges Constraint::ranges(const Indices& columns) const {
  Ranges ranges(binds() ? columns.size() : 0);
  for (Index i = 0; i < count(ranges); ++i) ranges[i] = (*this)[columns[i]];
  return ranges;
}

bool Constraint::is_exceeded_by(const Coefficients& x) const {
  for (Index i = 0; has_ends() && i < x.size(); ++i) {
    if ((*this)[x.index[i]].is_past_end(x.value[i])) return true;
  }
  return false;
}

Vector Constraint::pulls(const Indices& columns, Vector g) const {
  if (!bounds_) g = loose_pulls(g.array()).abs();
  for (Index i = 0; bounds_ && i < g.size(); ++i) g[i] = pull(columns[i], g[i]);
  return g;
}

Coefficients Constraint::to_caller(const Regression& regression, const Coefficients& x) const {
  Coefficients out = regression.to_caller(x);
  for (Index i = 0; has_ends() && i < x.size(); ++i) {
    const Index j = x.index[i];
    const bool rests = (*this)[j].is_at_end(x.value[i]);
    out.value[i] = (*bounds_)[j].nearest(rests ? x.value[i] * kInfinity : out.value[i]);
  }
  return out;
}

Coefficients Constraint::from_caller(const Coefficients& x) const {
  Vector values(x.size());
  for (Index i = 0; i < x.size(); ++i) {
    const Index j = x.index[i];
    values[i] = (*this)[j].nearest(x.value[i] * norms_[j] / y_unit_);
  }
  return nonzeros(x.index, values);
}

}  // namespace icrfast
