#include "linalg/cholesky.hpp"

#include <cmath>

#include "linalg/kernels.hpp"
#include "linalg/packet.hpp"

namespace icrfast {
namespace {

// Columns factored at a time: a multiple of every packet width and kernel tile.
constexpr Index kPanel = 24;
// Columns eliminated at a time in a solve with many right-hand sides: one kernel tile.
constexpr Index kSolvePanel = 6;
// Rows per task, so that a task's part of a matrix with some hundred columns stays in L2.
constexpr Index kStrip = 96;

// Calls solve(strip) over the rows of V. Few columns leave room for taller strips.
template <class Solve>
void for_strips(MatrixRef V, Runtime& runtime, const Solve& solve) {
  const Index height = kStrip * (1 + 32 / (V.cols() + 1));
  runtime.for_blocks(V.rows(), height, double(V.size()) * V.cols() / 16,
                     [&](Index row, Index n_rows) { solve(V.middleRows(row, n_rows)); });
}

// For `width` columns v_j of V, from `start` on in the given direction, and the v_l before each:
// v_j ← (v_j - Σ triangle(l, j) v_l) inverse[j].
void solve_panel(MatrixRef V, Index start, Index direction, Index width, const Matrix& triangle,
                 const Vector& inverse) {
  for (Index j = start; j != start + direction * width; j += direction) {
    for (Index l = start; l != j; l += direction)
      add_multiple(-triangle(l, j), V.col(l).data(), V.col(j).data(), V.rows());
    V.col(j) *= inverse[j];
  }
}

}  // namespace

void Cholesky::reserve(Index capacity) {
  if (capacity <= lower_.cols()) return;
  capacity += capacity / 16 + 8;
  Matrix grown = Matrix::Zero(capacity, capacity);
  grown.topLeftCorner(size_, size_) = lower_.topLeftCorner(size_, size_);
  lower_.swap(grown);
  inverse_diagonal_.conservativeResize(capacity);
}

void Cholesky::load(ConstMatrixRef Q, const Indices& members) {
  const Index n = count(members);
  size_ = 0;
  reserve(n);
  size_ = n;
  for (Index j = 0; j < n; ++j) {
    const double* source = Q.col(members[j]).data();
    double* column = lower_.col(j).data();
    for (Index i = j; i < n; ++i) column[i] = source[members[i]];
  }
}

bool Cholesky::factor_if_definite(ConstMatrixRef Q, Runtime& runtime, double shift) {
  load(Q, all_indices(Q.rows()));
  lower_.diagonal().head(size_).array() += shift;
  if (factor_in_place(Vector::Zero(size_), runtime)) return true;
  *this = {};
  return false;
}

void Cholesky::factor_shifted(ConstMatrixRef Q, double shift, Runtime& runtime) {
  if (!factor_if_definite(Q, runtime, shift)) {
    throw std::invalid_argument(
        "A gave a Gram matrix that is not positive semi-definite; it must not change during a "
        "call");
  }
}

void Cholesky::factor(ConstMatrixRef Q, Indices& members, Runtime& runtime) {
  load(Q, members);
  if (factor_in_place(kDependent * lower_.diagonal().head(size_), runtime)) return;

  size_ = 0;
  Indices independent;
  for (const Index j : members) {
    runtime.poll();
    if (append(take(Q.col(j), independent), Q(j, j))) independent.push_back(j);
  }
  members = std::move(independent);
}

// Left-looking, a panel at a time. Returns false at the first dependent column.
bool Cholesky::factor_in_place(ConstVectorRef least_pivots, Runtime& runtime) {
  for (Index first = 0; first < size_; first += kPanel) {
    const Index width = std::min(kPanel, size_ - first);
    if (first > 0) {
      const Matrix weights = lower_.block(first, 0, width, first).transpose();
      const double work = double(size_ - first) * first * width / 8;
      runtime.for_blocks(size_ - first, kStrip, work, [&](Index row, Index n_rows) {
        accumulate(columns_of(lower_.block(first + row, 0, n_rows, first)), weights, -1,
                   lower_.block(first + row, first, n_rows, width));
      });
    }
    for (Index j = first; j < first + width; ++j) {
      double* column = lower_.col(j).data();
      for (Index l = first; l < j; ++l)
        add_multiple(-lower_(j, l), &lower_(j, l), column + j, size_ - j);
      if (!(column[j] > least_pivots[j])) return false;
      inverse_diagonal_[j] = 1 / std::sqrt(column[j]);
      lower_.col(j).segment(j, size_ - j) *= inverse_diagonal_[j];
    }
  }
  return true;
}

bool Cholesky::append(ConstVectorRef column, double diagonal) {
  Vector row = column;
  forward(row);
  const double pivot = diagonal - row.squaredNorm();
  if (!(pivot > kDependent * diagonal)) return false;
  append_solved(row, pivot);
  return true;
}

void Cholesky::append_solved(ConstVectorRef row, double pivot) {
  reserve(size_ + 1);
  lower_.row(size_).head(size_) = row;
  inverse_diagonal_[size_++] = 1 / std::sqrt(pivot);
}

// Without row and column i, the trailing block has to absorb v vᵀ, where v is the part of column
// i below the diagonal. One Givens rotation per column does that, and moves it up and to the left.
void Cholesky::remove(Index i) {
  Vector v = lower_.col(i).head(size_);
  for (Index j = 0; j < i; ++j) {
    double* column = lower_.col(j).data();
    std::copy(column + i + 1, column + size_, column + i);
  }
  for (Index j = i + 1; j < size_; ++j) {
    const double diagonal = 1 / inverse_diagonal_[j];
    const double inverse = 1 / std::sqrt(square(diagonal) + square(v[j]));
    const double cosine = diagonal * inverse, sine = v[j] * inverse;
    const double* __restrict from = lower_.col(j).data();
    double* __restrict to = lower_.col(j - 1).data();
    for (Index r = j + 1; r < size_; ++r) {
      to[r - 1] = cosine * from[r] + sine * v[r];
      v[r] = cosine * v[r] - sine * from[r];
    }
    inverse_diagonal_[j - 1] = inverse;
  }
  --size_;
}

void Cholesky::forward(VectorRef v) const {
  for (Index j = 0; j < size_; ++j) {
    v[j] *= inverse_diagonal_[j];
    add_multiple(-v[j], lower_.col(j).data() + j + 1, v.data() + j + 1, size_ - j - 1);
  }
}

void Cholesky::backward(VectorRef v) const {
  for (Index j = size_ - 1, n = 0; j >= 0; --j, ++n)
    v[j] = (v[j] - lower_.col(j).segment(j + 1, n).dot(v.tail(n))) * inverse_diagonal_[j];
}

Matrix Cholesky::solve_all(ConstMatrixRef B, Runtime& runtime) const {
  Matrix rows = B.transpose();
  forward_rows(rows, runtime), backward_rows(rows, runtime);
  return rows.transpose();
}

void Cholesky::forward_rows(MatrixRef V, Runtime& runtime) const {
  Matrix upper(size_, size_);
  runtime.for_blocks(size_, kPanel, square(double(size_)), [&](Index first, Index n) {
    upper.block(0, first, first + n, n) = lower_.block(first, 0, n, first + n).transpose();
  });
  for_strips(V, runtime, [&](MatrixRef strip) {
    Index start = 0;  // Leading zeros, as in rows of the identity, stay zero.
    while (start < size_ && strip.col(start).isZero(0)) ++start;
    for (Index first = start; first < size_; first += kSolvePanel) {
      const Index width = std::min(kSolvePanel, size_ - first);
      accumulate(columns_of(strip.middleCols(start, first - start)),
                 upper.block(start, first, first - start, width), -1,
                 strip.middleCols(first, width));
      solve_panel(strip, first, 1, width, upper, inverse_diagonal_);
    }
  });
}

void Cholesky::backward_rows(MatrixRef V, Runtime& runtime) const {
  for_strips(V, runtime, [&](MatrixRef strip) {
    for (Index last = size_; last > 0; last -= kSolvePanel) {
      const Index width = std::min(kSolvePanel, last), first = last - width;
      accumulate(columns_of(strip.middleCols(last, size_ - last)),
                 lower_.block(last, first, size_ - last, width), -1,
                 strip.middleCols(first, width));
      solve_panel(strip, last - 1, -1, width, lower_, inverse_diagonal_);
    }
  });
}

}  // namespace icrfast
