#include "kernels/net.hpp"

namespace icrfast {
namespace {

// The weights of one group's columns are kept within this factor.
constexpr double kWidestWeight = 1e6;

}  // namespace

Norm::Norm(const Regression& regression, bool is_unit_free) : structure_(regression.structure()) {
  if (is_unit_free || structure_.is_orthonormal()) return;
  weights_.setOnes(regression.p());
  const Vector norms = take(regression.dictionary().norms(), structure_.order());
  for (Index unit = 0; unit < structure_.n_units(); ++unit) {
    const auto own = structure_.runs().of(norms, unit);
    const double longest = own.maxCoeff();
    for (Index i = 0; i < own.size(); ++i) {
      if (own[i] > 0)
        weights_[structure_.column(unit, i)] = std::min(longest / own[i], kWidestWeight);
    }
  }
  if (weights_.isOnes(kLeastProgress)) weights_.resize(0);
}

Vector Norm::operator()(const Indices& units, const Vector& values) const {
  if (structure_.is_scalar()) return values.cwiseAbs();
  const Runs runs = structure_.value_runs(units);
  return Vector::NullaryExpr(runs.size(), [&](Index place) {
    Vector own = runs.of(values, place);
    for (Index i = 0; i < own.size(); ++i) own[i] *= weight(column(units[place], i));
    return safe_norm(own);
  });
}

double Norm::pull(Index unit, ConstVectorRef g, Constraint constraint) const {
  double sum = 0;
  for (Index i = 0; i < g.size(); ++i) {
    const Index j = column(unit, i);
    sum += square(constraint.pull(j, g[i]) / weight(j));
  }
  return std::sqrt(sum);
}

// Given γ = ‖x‖, x_i is the value nearest to c_i γ / (γ + t w_i²). Bisection finds that γ.
void Norm::shrink(Index unit, VectorRef c, double t, Constraint constraint) const {
  if (c.size() == 1) {
    c[0] = constraint[column(unit, 0)].shrink(c[0], t);
    return;
  }
  if (pull(unit, c, constraint) <= t) return void(c.setZero());
  if (weights_.size() == 0 && !constraint.has_ends()) {
    for (Index i = 0; i < c.size(); ++i) c[i] = constraint[column(unit, i)].allowed(c[i]);
    c *= 1 - t / c.norm();
    return;
  }
  const Array w = Array::NullaryExpr(c.size(), [&](Index i) { return weight(column(unit, i)); });
  Array lower(c.size()), upper(c.size());
  for (Index i = 0; i < c.size(); ++i) {
    const Interval range = constraint[column(unit, i)];
    lower[i] = range.lower, upper[i] = range.upper;
  }
  const auto at = [&](double gamma) {
    return (c.array() * gamma / (gamma + t * w.square())).max(lower).min(upper);
  };
  double low = 0, high = (w * c.array()).matrix().norm();
  for (int n = 0; n < std::numeric_limits<double>::digits; ++n) {
    const double gamma = (low + high) / 2;
    ((w * at(gamma)).matrix().norm() > gamma ? low : high) = gamma;
  }
  c = at(high);
}

}  // namespace icrfast
