#include "data/regression.hpp"

#include "linalg/kernels.hpp"
#include "policy.hpp"

namespace icrfast {
namespace {

// Columns of a symmetric Gram matrix computed at a time. Only the diagonal blocks are done twice.
constexpr Index kTriangleBlock = 72;
// To gather a column from a matrix in C order costs as much as to stream this many.
constexpr Index kGatherCost = 30;

}  // namespace

Regression::Regression(const Dictionary& dictionary, const Structure& structure, Signal y,
                       Gradient b, std::shared_ptr<Columns> columns, Runtime& runtime,
                       PassQueue* queue)
    : dictionary_(dictionary),
      structure_(structure),
      y_(std::move(y)),
      n_observations_(dictionary.n_observations()),
      b_(std::move(b)),
      coherence_(b_.value.squaredNorm() /
                 (1 + double(p()) / std::max(double(q()), n_observations_))),
      columns_(std::move(columns)),
      runtime_(runtime),
      queue_(queue),
      gram_(p(), dictionary.gram()) {
  anticipate(b_.value);
}

// A fetch from a remote A takes a round however few it brings, so it brings the steepest units too.
// Solves that share their rounds have no need of that.
void Regression::anticipate(const Vector& gradient) const {
  if (!dictionary_.is_remote() || queue_ || gradient.size() != p() * n()) return;
  const Array pulls = structure_.sums(gradient.reshaped(p(), n()).rowwise().squaredNorm());
  const Index n_columns = std::min({kNarrow, p() / 32, affordable_copies(*this)});
  columns_->anticipate(
      structure_.columns(top_indices(n_units(), structure_.units_in(n_columns), pulls)));
}

Regression Regression::fork() const {
  Regression copy = *this;
  copy.columns_ = dictionary_.columns(runtime_);
  return copy;
}

Regression Regression::remainder(const Coefficients& x) {
  Signal rest(residual(x));
  Gradient b = approximate_correlations(rest.unit);
  rest.norm *= y_unit();
  Regression other(dictionary_, structure_, std::move(rest), std::move(b), columns_, runtime_,
                   queue_);
  other.n_observations_ = n_observations_, other.gram_ = gram_;
  return other;
}

const Vector& Regression::b() const {
  if (b_.max_error > 0) {
    correlate(y(), b_.value);
    b_.max_error = 0;
  }
  return b_.value;
}

Vector Regression::b(const Indices& chosen) {
  if (b_.max_error == 0 || are_worth_a_pass(chosen)) return take(b(), chosen);
  return columns_->correlate(chosen, y());
}

void Regression::correlate(ConstMatrixRef R, MatrixRef out) const {
  runtime_.count_step();
  if (queue_) return queue_->correlate(R, out);
  dictionary_.correlate(R, out, runtime_);
}

void Regression::multiply(ConstMatrixRef X, MatrixRef out) const {
  runtime_.count_step();
  queue_ ? queue_->multiply(X, out) : dictionary_.multiply(X, out, runtime_);
}

Vector Regression::correlate(ConstVectorRef r) const {
  const Index n = r.size() / q();
  Vector g(p() * n);
  correlate(Matrix::Map(r.data(), q(), n), Matrix::Map(g.data(), p(), n));
  return anticipate(g), g;
}

Vector Regression::multiply(ConstVectorRef x) const {
  const Index n = x.size() / p();
  Vector image(q() * n);
  multiply(Matrix::Map(x.data(), p(), n), Matrix::Map(image.data(), q(), n));
  return image;
}

Indices Regression::places_of(const Indices& units) const {
  Indices places;
  for (const Index j : structure_.columns(units)) {
    for (Index t = 0; t < n(); ++t) places.push_back(t * p() + j);
  }
  return places;
}

Coefficients Regression::nonzeros_of(const Vector& whole) const {
  const auto is_used = (whole.reshaped(p(), n()).array() != 0).rowwise().any();
  const Array n_used = structure_.sums(is_used.cast<double>());
  const Indices units = indices_where(n_units(), [&](Index u) { return n_used[u] > 0; });
  return {units, take(whole, places_of(units))};
}

Vector Regression::whole_of(const Coefficients& x) const {
  Vector whole = Vector::Zero(p() * n());
  put(whole, places_of(x.index), x.value);
  return whole;
}

Vector Regression::subtract(const Coefficients& x, Vector r) {
  if (goes_by_products() && !is_local() && x.size() > 0) return r - multiply(whole_of(x));
  if (structure_.is_scalar()) return columns_->subtract(x, r), r;
  Coefficients one{structure_.columns(x.index), {}};
  const Matrix X = structure_.rows_of(x.value);
  for (Index t = 0; t < n() && x.size() > 0; ++t) {
    runtime_.poll_after(double(X.rows() * q()));
    one.value = X.col(t);
    columns_->subtract(one, r.segment(t * q(), q()));
  }
  return r;
}

Vector Regression::gradient(const Coefficients& x) {
  if (x.size() == 0) return b();
  if (structure_.is_scalar() ? !gram_.has_all(x.index) : !has_whole_gram())
    return correlate(residual(x));
  Vector g = b();
  const Indices used = structure_.columns(x.index);
  std::vector<const double*> columns(used.size());
  for (Index i = 0; i < count(used); ++i) columns[i] = gram_[used[i]];
  accumulate(Lines<double>(columns), structure_.rows_of(x.value), -1,
             Matrix::Map(g.data(), p(), n()));
  return anticipate(g), g;
}

Gradient Regression::approximate_correlations(ConstVectorRef r) const {
  if (queue_ || dictionary_.is_remote() || !structure_.is_scalar()) return {correlate(r)};
  runtime_.count_step();
  return dictionary_.approximate_correlations(r, runtime_);
}

Gradient Regression::approximate_gradient(const Coefficients& x) {
  if (x.size() == 0) return b_;
  return gram_.has_all(x.index) ? Gradient{gradient(x)} : approximate_correlations(residual(x));
}

bool Regression::are_worth_a_pass(const Indices& chosen) const {
  return count(chosen) * kGatherCost > p();
}

void Regression::sharpen(Gradient& g, const Coefficients& x, const Indices& chosen) {
  if (are_worth_a_pass(chosen)) {
    g = {gradient(x)};
  } else if (!chosen.empty()) {
    g.value(chosen) = columns_->correlate(chosen, residual(x));
  }
}

void Regression::load_gram_columns(const Indices& chosen) {
  gram_.load(chosen, [&](const Indices& missing, MatrixRef out) {
    dictionary_.gram_columns(*columns_, missing, out, runtime_);
  });
}

void Regression::gram(const Indices& left, const Indices& right, MatrixRef out) {
  if (out.size() == 0) return;
  const bool is_whole = count(left) == p() && std::is_sorted(left.begin(), left.end());
  if (is_whole && count(right) < p()) load_gram_columns(right);
  if (!gram_.has_all(right)) return kept_.read(left, right, out, *columns_);
  for (Index j = 0; j < count(right); ++j) {
    const double* from = gram_[right[j]];
    double* to = out.col(j).data();
    for (Index i = 0; i < count(left); ++i) to[i] = from[left[i]];
  }
}

Matrix Regression::gram(const Indices& left, const Indices& right, bool keeps) {
  runtime_.require_memory(3.0 * double(count(left)) * double(count(right)), count(right));
  const Indices rows = sorted_unique(left), columns = sorted_unique(right);
  if (rows == columns && !gram_.has_all(rows)) columns_->expect(rows);
  Matrix sorted(count(rows), count(columns));
  rows == columns ? extend_gram(rows, 0, sorted) : gram(rows, columns, sorted);
  if (keeps) keep_gram(rows, columns, sorted);
  if (rows == left && columns == right) return sorted;
  Indices places = left;
  for (Index& i : places) i = place_of(rows, i);
  Matrix out(sorted.rows(), sorted.cols());
  for (Index j = 0; j < out.cols(); ++j)
    out.col(j) = take(sorted.col(place_of(columns, right[j])), places);
  return out;
}

// A tall block (pool x support) always replaces the kept one. A square block (support x support) is
// often part of the kept one, so it must be half as large to replace it.
void Regression::keep_gram(const Indices& left, const Indices& right, ConstMatrixRef values) {
  if (!gram_.has_all(right) && (count(left) > count(right) || 2 * values.size() > kept_.size())) {
    kept_ = {left, right, values};
  }
}

void Regression::extend_gram(const Indices& chosen, Index n_known, MatrixRef out) {
  if (n_known == 0 && gram_.has_all(chosen)) return gram(chosen, chosen, out);
  if (!has_whole_gram() && dictionary_.is_remote()) columns_->expect(chosen);
  for (Index first = n_known; first < count(chosen); first += kTriangleBlock) {
    const Index n = std::min(kTriangleBlock, count(chosen) - first);
    const auto begin = chosen.begin(), end = begin + first + n;
    gram({begin, end}, {end - n, end}, out.block(0, first, first + n, n));
  }
  // The lower triangle mirrors the upper, a cache-sized tile at a time.
  const Index m = count(chosen);
  runtime_.for_blocks(m, kTriangleBlock, double(m) * (m - n_known), [&](Index first, Index n) {
    for (Index top = std::max(first, n_known); top < m; top += kTriangleBlock) {
      const Index bottom = std::min(top + kTriangleBlock, m);
      for (Index j = first; j < first + n; ++j) {
        for (Index i = std::max(top, j + 1); i < bottom; ++i) out(i, j) = out(j, i);
      }
    }
  });
}

// Short columns are soon at hand, and then one triangle will do.
std::shared_ptr<const Matrix> Regression::shared_gram(const Indices& chosen) {
  const bool is_whole = count(chosen) == p();
  if (is_whole && has_whole_gram()) return whole_gram();
  if (is_whole && (!dictionary_.has_quick_columns() || q() > kNarrow))
    return dictionary_.compute_gram(runtime_);
  return std::make_shared<const Matrix>(gram(chosen, chosen, false));
}

void Regression::expect_many_solves(Index widest) {
  if (!has_whole_gram() && p() <= widest && !goes_by_products())
    adopt(shared_gram(all_indices(p())));
}

Coefficients Regression::to_caller(const Coefficients& x) const {
  Coefficients flat = structure_.flattened(x);
  for (Index i = 0; i < flat.size(); ++i) {
    flat.value[i] *= y_unit() * dictionary_.scales()[flat.index[i] / n()];
  }
  return flat;
}

// (tr S)² / tr S² for S = RᵀR, less what chance adds to the latter.
double effective_signals(ConstMatrixRef R) {
  const double energy = R.squaredNorm(), q = double(R.rows()), n = double(R.cols());
  if (n == 1 || energy == 0) return n;
  const Matrix tall = q >= n ? Matrix(R) : Matrix(R.transpose());
  const double concentration = (cross(tall, tall) / energy).squaredNorm();
  return std::clamp((1 + 1 / q) / std::max(concentration - 1 / q, 1 / n), 1.0, n);
}

}  // namespace icrfast
