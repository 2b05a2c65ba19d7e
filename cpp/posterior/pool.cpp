#include "posterior/pool.hpp"

#include "linalg/kernels.hpp"

namespace icrfast {
namespace {

// The entries of an A that may be copied whole: 64 MB.
constexpr double kPooledEntries = 8e6;
// A Gram matrix up to this width is soon made, and mostly stays in the cache.
constexpr Index kQuickGram = 2048;
// Reading one entry of a Gram matrix takes about as long as this many multiply-adds.
constexpr double kLookupWork = 12;

bool is_copyable(Index q, Index n_columns) {
  return double(q) * double(n_columns) <= kPooledEntries;
}

std::vector<const double*> column_starts(const Matrix& matrix, const Indices& chosen) {
  std::vector<const double*> starts(chosen.size());
  for (Index i = 0; i < count(chosen); ++i) starts[i] = matrix.col(chosen[i]).data();
  return starts;
}

// v - matrix x
Vector less_product(Vector v, const Matrix& matrix, const Coefficients& x) {
  if (x.size() > 0) accumulate(Lines<double>(column_starts(matrix, x.index)), x.value, -1, v);
  return v;
}

}  // namespace

bool Pool::holds_all(const Regression& regression) {
  if (regression.has_dear_columns()) return regression.p() <= kQuickGram;
  return regression.p() <= kWidestGram || is_copyable(regression.q(), regression.p());
}

Pool::Pool(Regression& regression, Indices columns)
    : columns_(std::move(columns)), y_(regression.y()), b_(take(regression.b(), columns_)) {
  const Dictionary& A = regression.dictionary();
  const bool is_whole = size() == A.p(), is_small = is_copyable(A.q(), size());
  if (is_small && size() > kQuickGram) {
    dense_ = regression.columns().dense(columns_);
    return;
  }
  regression.runtime().require_memory(square(double(size())), size());
  if (is_whole && !is_small && !regression.has_whole_gram()) {
    gram_ = A.compute_gram(regression.runtime());
  } else if (is_whole && A.gram()) {
    gram_ = A.gram();
  } else {
    const auto gram = std::make_shared<Matrix>(size(), size());
    regression.extend_gram(columns_, 0, *gram);
    gram_ = gram;
  }
}

double Pool::entry_work() const { return gram_ ? kLookupWork : kLookupWork + double(y_.size()); }

Vector Pool::correlate(const Indices& chosen, ConstVectorRef v) const {
  Vector out(count(chosen));
  dots(Lines<double>(column_starts(dense_, chosen)), columns_of(v), v.size(), out);
  return out;
}

Vector Pool::residual(const Coefficients& x) const { return less_product(y_, dense_, x); }

Vector Pool::gram(const Indices& chosen, Index j) const {
  return gram_ ? take(gram_->col(j), chosen) : correlate(chosen, dense_.col(j));
}

Vector Pool::gradient(const Indices& chosen, const Coefficients& x) const {
  if (!gram_) return correlate(chosen, residual(x));
  Vector g = take(b_, chosen);
  for (Index i = 0; i < x.size(); ++i) {
    const double* column = gram_->col(x.index[i]).data();
    for (Index row = 0; row < g.size(); ++row) g[row] -= x.value[i] * column[chosen[row]];
  }
  return g;
}

Vector Pool::gradient(const Coefficients& x) const {
  if (gram_) return less_product(b_, *gram_, x);
  Vector g(size());
  dots(columns_of(dense_), columns_of(residual(x)), y_.size(), g);
  return g;
}

double Pool::rss(const Coefficients& x) const {
  if (!gram_) return residual(x).squaredNorm();
  return y_.squaredNorm() - x.value.dot(take(b_, x.index) + gradient(x.index, x));
}

}  // namespace icrfast
