#include "problem/regression.hpp"

#include "linalg/kernels.hpp"

namespace icrfast {
namespace {

// Columns of a symmetric Gram matrix computed at a time. Only the diagonal blocks are done twice.
constexpr Index kTriangleBlock = 72;
// To gather a column from a matrix in C order costs as much as to stream this many.
constexpr Index kGatherCost = 30;
// A Gram entry is off by about 1e-17 √q. So an RSS from the Gram matrix has eleven correct digits
// if it exceeds this times √q (1 + ‖x‖₁)².
constexpr double kLeastGramShare = 1e-6;

}  // namespace

Regression::Regression(const Dictionary& dictionary, Signal y, Gradient b,
                       std::shared_ptr<Columns> columns, Runtime& runtime, PassQueue* queue)
    : dictionary_(dictionary),
      y_(std::move(y)),
      b_(std::move(b)),
      coherence_(b_.value.squaredNorm() / (1 + double(p()) / double(q()))),
      columns_(std::move(columns)),
      runtime_(runtime),
      queue_(queue),
      gram_(p(), dictionary.gram()) {}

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

double Regression::rss(const Coefficients& x) {
  // Not for an operator, whose products, and so its Gram matrix, may be in single precision.
  if (has_whole_gram() && !dictionary_.has_dear_columns()) {
    double sum = energy();
    for (Index i = 0; i < x.size(); ++i) {
      const double* column = gram_[x.index[i]];
      double half = column[x.index[i]] * x.value[i] / 2 - b()[x.index[i]];
      for (Index l = 0; l < i; ++l) half += column[x.index[l]] * x.value[l];
      sum += 2 * x.value[i] * half;
    }
    if (sum > kLeastGramShare * std::sqrt(double(q())) * square(1 + x.value.lpNorm<1>()))
      return sum;
  }
  return residual(x).squaredNorm();
}

Vector Regression::gradient(const Coefficients& x) {
  if (x.size() == 0) return b();
  if (gram_.has_all(x.index)) {
    Vector g = b();
    accumulate(Lines<double>(gram_columns(x.index)), x.value, -1, g);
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
  return gram_.has_all(x.index) ? Gradient{gradient(x)} : glance(residual(x));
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

void Regression::load_gram_columns(const Indices& chosen) {
  gram_.load(chosen, [&](const Indices& missing, MatrixRef out) {
    dictionary_.gram_columns(*columns_, missing, out, runtime_);
  });
}

std::vector<const double*> Regression::gram_columns(const Indices& chosen) {
  load_gram_columns(chosen);
  std::vector<const double*> columns(chosen.size());
  for (Index i = 0; i < count(chosen); ++i) columns[i] = gram_[chosen[i]];
  return columns;
}

void Regression::gram(const Indices& left, const Indices& right, MatrixRef out) {
  if (out.size() == 0) return;
  const bool is_whole = count(left) == p() && std::is_sorted(left.begin(), left.end());
  if (is_whole && count(right) < p()) load_gram_columns(right);
  if (!gram_.has_all(right)) {
    return kept_.read(left, right, out, [&](const Indices& i, const Indices& j, MatrixRef block) {
      columns_->gram(i, j, block);
    });
  }
  for (Index j = 0; j < count(right); ++j) {
    const double* from = gram_[right[j]];
    double* to = out.col(j).data();
    if (is_whole) {
      std::copy_n(from, p(), to);
    } else {
      for (Index i = 0; i < count(left); ++i) to[i] = from[left[i]];
    }
  }
}

// A tall block (pool x support) always replaces the kept one. A square block (support x support) is
// often part of the kept one, so it must be larger to replace it.
void Regression::keep_gram(const Indices& left, const Indices& right, ConstMatrixRef values) {
  if (!gram_.has_all(right) && (count(left) > count(right) || values.size() > kept_.size())) {
    kept_ = {left, right, values};
  }
}

void Regression::extend_gram(const Indices& chosen, Index n_known, MatrixRef out) {
  if (n_known == 0 && gram_.has_all(chosen)) return gram(chosen, chosen, out);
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

void Regression::expect_many_solves(Index widest) {
  if (!has_whole_gram() && p() <= widest) gram_ = {p(), dictionary_.compute_gram(runtime_)};
}

Coefficients Regression::to_caller(Coefficients x) const {
  for (Index i = 0; i < x.size(); ++i) x.value[i] *= y_unit() * dictionary_.scales()[x.index[i]];
  return x;
}

}  // namespace icrfast
