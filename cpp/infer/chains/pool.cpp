#include "infer/chains/pool.hpp"

#include "linalg/kernels.hpp"

namespace icrfast {
namespace {

// The entries of an A that may be copied whole: 64 MB.
constexpr double kPooledEntries = 8e6;
// A Gram matrix up to this width is soon made, and mostly stays in the cache. Beside
// long columns, so is any that fits.
constexpr Index kQuickGram = 2048;
// Reading one entry of a Gram matrix takes about as long as this many multiply-adds.
constexpr double kLookupWork = 12;

bool is_copyable(Index q, Index n_columns) {
  return double(q) * double(n_columns) <= kPooledEntries;
}

}  // namespace

bool Pool::holds_all(const Regression& regression) {
  if (regression.has_dear_columns()) return regression.p() <= kQuickGram;
  return regression.p() <= kWidestGram || is_copyable(regression.q(), regression.p());
}

Pool::Pool(Regression& regression, Indices units)
    : units_(std::move(units)),
      columns_(sorted_unique(regression.structure().columns(units_))),
      structure_(regression.structure().restricted(units_)),
      Y_(regression.Y()),
      B_(take_rows(regression.B(), columns_)) {
  const Index width = count(columns_), q = regression.q();
  if (is_copyable(q, width) && width > (q < kQuickGram / 8 ? kQuickGram : kWidestGram)) {
    dense_ = regression.columns().dense(columns_);
  } else {
    gram_ = regression.shared_gram(columns_);
  }
}

void Pool::border(const Total& total, double w) {
  const Matrix target = w * total.aim();
  border_ = Matrix::NullaryExpr(count(columns_), target.rows(), [&](Index j, Index part) {
    return w * total.factor(part, columns_[j]);
  });
  const auto append = [](Matrix& M, const Matrix& rows) {
    M.conservativeResize(M.rows() + rows.rows(), Eigen::NoChange);
    M.bottomRows(rows.rows()) = rows;
  };
  append(Y_, target), add_product(border_, target, 1, B_);
  diagonal_ += border_.rowwise().squaredNorm();
  if (!gram_) return append(dense_, border_.transpose());
  const auto gram = std::make_shared<Matrix>(*gram_);
  add_product(border_, border_.transpose(), 1, *gram);
  gram_ = gram;
}

double Pool::entry_work() const { return gram_ ? kLookupWork : kLookupWork + double(Y_.rows()); }

Matrix Pool::correlate(const Indices& chosen, ConstMatrixRef V) const {
  Matrix out(count(chosen), V.cols());
  dots(Lines<double>(column_starts(dense_, chosen)), columns_of(V), V.rows(), out);
  return out;
}

// V - matrix X
Matrix Pool::less_product(Matrix V, const Matrix& matrix, const Coefficients& x) const {
  if (x.size() == 0) return V;
  accumulate(Lines<double>(column_starts(matrix, structure_.columns(x.index))),
             structure_.rows_of(x.value), -1, V);
  return V;
}

Vector Pool::gram(const Indices& chosen, Index j) const {
  return gram_ ? take(gram_->col(j), chosen) : Vector(correlate(chosen, dense_.col(j)));
}

Vector Pool::cosines(const Indices& chosen, Index j) const {
  Vector all = gram(chosen, j);
  if (border_.size() > 0)
    add_product(take_rows(border_, chosen), border_.row(j).transpose(), -1, all);
  return all;
}

Matrix Pool::gradient(const Indices& chosen, const Coefficients& x) const {
  if (!gram_) return correlate(chosen, less_product(Y_, dense_, x));
  Matrix G = take_rows(B_, chosen);
  const Indices used = structure_.columns(x.index);
  Matrix block(count(chosen), count(used));
  for (Index i = 0; i < count(used); ++i) {
    const double* column = gram_->col(used[i]).data();
    for (Index row = 0; row < block.rows(); ++row) block(row, i) = column[chosen[row]];
  }
  add_product(block, structure_.rows_of(x.value), -1, G);
  return G;
}

Matrix Pool::gradient(const Coefficients& x) const {
  return gram_ ? less_product(B_, *gram_, x) : cross(dense_, less_product(Y_, dense_, x));
}

double Pool::rss(const Coefficients& x) const {
  if (!gram_) return less_product(Y_, dense_, x).squaredNorm();
  const Indices used = structure_.columns(x.index);
  return Y_.squaredNorm() -
         x.value.dot(Structure::values_of(take_rows(B_, used) + gradient(used, x)));
}

}  // namespace icrfast
