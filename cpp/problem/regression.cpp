#include "problem/regression.hpp"

#include "linalg/kernels.hpp"

namespace icrfast {
namespace {

// Columns of a symmetric Gram matrix computed at a time. Only the diagonal blocks are done twice.
constexpr Index kTriangleBlock = 72;
// To gather a column from a matrix in C order costs as much as to stream this many.
constexpr Index kGatherCost = 30;

}  // namespace

Regression::Regression(const Dictionary& dictionary, Signal y, Gradient b,
                       std::shared_ptr<Columns> columns, Runtime& runtime, PassQueue* queue)
    : dictionary_(dictionary),
      y_(std::move(y)),
      b_(std::move(b)),
      columns_(std::move(columns)),
      runtime_(runtime),
      queue_(queue),
      gram_(dictionary.gram()) {}

Regression Regression::fork() const {
  Regression copy = *this;
  copy.columns_ = dictionary_.columns(runtime_);
  return copy;
}

const Vector& Regression::b() const {
  if (b_.blur > 0) {
    correlate(y(), b_.value);
    b_.blur = 0;
  }
  return b_.value;
}

Vector Regression::b(const Indices& chosen) {
  if (b_.blur == 0 || are_worth_a_pass(chosen)) return take(b(), chosen);
  return columns_->correlate(chosen, y());
}

void Regression::correlate(ConstMatrixRef R, MatrixRef out) const {
  runtime_.count_step();
  if (queue_) return queue_->correlate(R, out);
  dictionary_.correlate(R, out, runtime_);
}

void Regression::multiply(ConstMatrixRef X, MatrixRef out) const {
  runtime_.count_step();
  dictionary_.multiply(X, out, runtime_);
}

Vector Regression::residual(const Coefficients& x) {
  Vector r = y();
  columns_->subtract(x, r);
  return r;
}

Vector Regression::gradient(const Coefficients& x) {
  if (x.size() == 0) return b();
  if (gram_) {
    std::vector<const double*> rows;
    rows.reserve(x.size());
    for (const Index j : x.index) rows.push_back(gram_->col(j).data());
    Vector g = b();
    accumulate(Lines<double>(rows), x.value, -1, g);
    return g;
  }
  Vector g(p());
  correlate(residual(x), g);
  return g;
}

Gradient Regression::glance(ConstVectorRef r) const {
  runtime_.count_step();
  if (!queue_) return dictionary_.glance(r, runtime_);
  Gradient g{Vector(p())};
  queue_->correlate(r, g.value);
  return g;
}

Gradient Regression::glance_at(const Coefficients& x) {
  if (x.size() == 0) return b_;
  return gram_ ? Gradient{gradient(x)} : glance(residual(x));
}

bool Regression::are_worth_a_pass(const Indices& chosen) const {
  return count(chosen) * kGatherCost > p();
}

void Regression::recheck(Gradient& g, const Coefficients& x, const Indices& chosen) {
  if (are_worth_a_pass(chosen)) {
    g = {gradient(x)};
  } else if (!chosen.empty()) {
    g.value(chosen) = columns_->correlate(chosen, residual(x));
  }
}

void Regression::gram(const Indices& left, const Indices& right, MatrixRef out) {
  if (out.size() == 0) return;
  const bool is_whole = count(left) == p() && std::is_sorted(left.begin(), left.end());
  if (!gram_ && is_whole && count(right) < p()) {
    // A pass gives every row, so a block that lacks some would save nothing.
    const auto by_pass = [&](const Indices&, const Indices& j, MatrixRef block) {
      dictionary_.gram_columns(*columns_, j, block, runtime_);
    };
    if (kept_.n_rows() < p()) return by_pass(left, right, out);
    return kept_.read(left, right, out, by_pass);
  }
  if (!gram_) {
    return kept_.read(left, right, out, [&](const Indices& i, const Indices& j, MatrixRef block) {
      columns_->gram(i, j, block);
    });
  }
  for (Index j = 0; j < count(right); ++j) {
    const double* from = gram_->col(right[j]).data();
    double* to = out.col(j).data();
    if (is_whole) {
      std::copy_n(from, p(), to);
    } else {
      for (Index i = 0; i < count(left); ++i) to[i] = from[left[i]];
    }
  }
}

// A pool's block holds that of its support, so the latter displaces it only by outgrowing it.
void Regression::keep_gram(const Indices& left, const Indices& right, ConstMatrixRef values) {
  if (!gram_ && (count(left) > count(right) || values.size() > kept_.size())) {
    kept_ = {left, right, values};
  }
}

void Regression::extend_gram(const Indices& chosen, Index n_known, MatrixRef out) {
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

void Regression::expect_many_solves() {
  if (!gram_ && is_narrow()) gram_ = dictionary_.compute_gram(runtime_);
}

Coefficients Regression::to_caller(Coefficients x) const {
  for (Index i = 0; i < x.size(); ++i) x.value[i] *= y_unit() * dictionary_.scales()[x.index[i]];
  return x;
}

}  // namespace icrfast
