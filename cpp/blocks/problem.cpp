#include "blocks/problem.hpp"

#include "linalg/kernels.hpp"

namespace icrfast::blocks {
namespace {

// The guide is stale once ‖change in R‖² exceeds this share of ‖R‖². That moves an unrelated
// column's gradient by a third of its standard deviation.
constexpr double kStaleShare = 0.1;

}  // namespace

Problem::Problem(Regression& first, const Structure& structure, const Matrix& Y)
    : regression_(first), structure_(structure), norm_(safe_norm(Y)), Y_(Y / y_unit()) {
  if (n() == 1) {
    B_ = first.b();
    return;
  }
  runtime().require_memory(4.0 * double(p()) * double(n()), p());
  B_.resize(p(), n());
  first.correlate(Y_, B_);
}

Matrix Problem::residual(const Blocks& x) {
  Matrix R = Y_;
  Coefficients one{structure_.columns(x.groups), {}};
  for (Index t = 0; t < n() && !x.groups.empty(); ++t) {
    runtime().poll();
    one.value = x.X.col(t);
    regression_.columns().subtract(one, R.col(t));
  }
  return R;
}

Matrix Problem::gradient(const Blocks& x) {
  if (x.groups.empty()) return B_;
  Matrix G(p(), n());
  regression_.correlate(residual(x), G);
  return G;
}

bool Problem::renew_guide(const Blocks& x) {
  Matrix R = residual(x);
  if (guide_.size() > 0 && (R - guided_).squaredNorm() <= kStaleShare * R.squaredNorm())
    return false;
  guide_ = gradient(x), guided_ = std::move(R);
  return true;
}

Matrix Problem::gram(const Indices& left, const Indices& right, bool keeps) {
  runtime().require_memory(3.0 * double(count(left)) * double(count(right)), count(right));
  const Indices rows = sorted_unique(left), columns = sorted_unique(right);
  if (rows == columns && !regression_.has_whole_gram()) regression_.columns().expect(rows);
  Matrix sorted(count(rows), count(columns));
  rows == columns ? regression_.extend_gram(rows, 0, sorted)
                  : regression_.gram(rows, columns, sorted);
  if (keeps) regression_.keep_gram(rows, columns, sorted);
  if (rows == left && columns == right) return sorted;
  Indices places = left;
  for (Index& i : places) i = place_of(rows, i);
  Matrix out(sorted.rows(), sorted.cols());
  for (Index j = 0; j < out.cols(); ++j)
    out.col(j) = take(sorted.col(place_of(columns, right[j])), places);
  return out;
}

Coefficients Problem::to_caller(const Blocks& x) const {
  Indices places;
  for (const Index j : structure_.columns(x.groups)) {
    for (Index t = 0; t < n(); ++t) places.push_back(j * n() + t);
  }
  const Matrix by_rows = x.X.transpose();
  Coefficients out = nonzeros(places, Vector::Map(by_rows.data(), by_rows.size()));
  const Vector& scales = regression_.dictionary().scales();
  for (Index i = 0; i < out.size(); ++i) out.value[i] *= y_unit() * scales[out.index[i] / n()];
  return out;
}

// (tr S)² / tr S² for S = RᵀR, less what chance adds to the latter.
double effective_signals(const Matrix& R) {
  const double energy = R.squaredNorm(), q = double(R.rows()), n = double(R.cols());
  if (n == 1 || energy == 0) return n;
  const Matrix tall = q >= n ? R : Matrix(R.transpose());
  const double concentration = (cross(tall, tall) / energy).squaredNorm();
  return std::clamp((1 + 1 / q) / std::max(concentration - 1 / q, 1 / n), 1.0, n);
}

}  // namespace icrfast::blocks
