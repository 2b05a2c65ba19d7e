#include "model/constraint.hpp"

namespace icrfast {

Bounds::Bounds(Vector lower, Vector upper)
    : lower_(std::move(lower)),
      upper_(std::move(upper)),
      is_nonneg_(lower_.minCoeff() == 0),
      is_simple_(upper_.minCoeff() == kInfinity &&
                 (is_nonneg_ || lower_.maxCoeff() == -kInfinity)) {
  for (Index j = 0; j < std::max(lower_.size(), upper_.size()); ++j) {
    has_ends_ |= (*this)[j].has_end();
  }
}

Ranges Constraint::ranges(const Indices& columns) const {
  Ranges ranges(binds() ? columns.size() : 0);
  for (Index i = 0; i < count(ranges); ++i) ranges[i] = (*this)[columns[i]];
  return ranges;
}

bool Constraint::is_exceeded_by(const Structure& structure, const Coefficients& x) const {
  if (!has_ends()) return false;
  const Indices columns = structure.columns(x.index);
  for (Index i = 0; i < x.size(); ++i) {
    if ((*this)[columns[i / structure.n_signals()]].is_past_end(x.value[i])) return true;
  }
  return false;
}

Coefficients Constraint::nearest(const Structure& structure, Coefficients x) const {
  if (!binds()) return x;
  const Indices columns = structure.columns(x.index);
  for (Index i = 0, n = structure.n_signals(); i < count(columns); ++i) {
    const auto [lower, upper] = (*this)[columns[i]];
    x.value.segment(i * n, n) = x.value.segment(i * n, n).cwiseMax(lower).cwiseMin(upper);
  }
  return structure.nonzeros(x.index, x.value);
}

Vector Constraint::pulls(const Indices& columns, Vector g) const {
  if (!bounds_) g = loose_pulls(g.array()).abs();
  for (Index i = 0; bounds_ && i < g.size(); ++i) g[i] = pull(columns[i], g[i]);
  return g;
}

Coefficients Constraint::to_caller(const Regression& regression, const Coefficients& x) const {
  Coefficients out = regression.to_caller(x);
  if (!has_ends()) return out;
  const Vector values = regression.structure().flattened(x).value;
  for (Index i = 0; i < out.size(); ++i) {
    const Index j = out.index[i] / regression.n();
    const bool rests = (*this)[j].is_at_end(values[i]);
    out.value[i] = (*bounds_)[j].nearest(rests ? values[i] * kInfinity : out.value[i]);
  }
  return out;
}

Coefficients Constraint::from_caller(const Structure& structure, Coefficients flat) const {
  for (Index i = 0; i < flat.size(); ++i) {
    const Index j = flat.index[i] / structure.n_signals();
    flat.value[i] = (*this)[j].nearest(flat.value[i] * norms_[j] / y_unit_);
  }
  return structure.gathered(nonzeros(flat.index, flat.value));
}

}  // namespace icrfast
