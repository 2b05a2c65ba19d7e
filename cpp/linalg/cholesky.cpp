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
// v_j ← (v_j - Σ triangle(l, j) v_l) inverse[j]. A packet of rows stays in registers throughout.
void solve_panel(MatrixRef V, Index start, Index direction, Index width, const Matrix& triangle,
                 const Vector& inverse) {
  double* v[kSolvePanel] = {};
  double weights[kSolvePanel][kSolvePanel] = {};
  for (Index j = 0; j < width; ++j) {
    const Index column = start + direction * j;
    v[j] = V.col(column).data();
    weights[j][j] = inverse[column];
    for (Index l = 0; l < j; ++l) weights[j][l] = -triangle(start + direction * l, column);
  }
  const Index whole = simd::round_down(V.rows());
  for (Index i = 0; i < whole; i += simd::kWidth) {
    simd::Packet solved[kSolvePanel];
    for (Index j = 0; j < kSolvePanel; ++j) {
      if (j == width) break;
      simd::Packet sum = simd::load(v[j] + i);
      for (Index l = 0; l < j; ++l)
        sum = simd::pmadd(simd::broadcast(weights[j][l]), solved[l], sum);
      solved[j] = simd::pmul(sum, simd::broadcast(weights[j][j]));
      simd::store(v[j] + i, solved[j]);
    }
  }
  for (Index i = whole; i < V.rows(); ++i) {
    for (Index j = 0; j < width; ++j) {
      for (Index l = 0; l < j; ++l) v[j][i] += weights[j][l] * v[l][i];
      v[j][i] *= weights[j][j];
    }
  }
}

}  // namespace

void Cholesky::reserve(Index capacity) {
  if (capacity <= lower_.cols()) return;
  capacity = simd::round_up(capacity + capacity / 16 + 8);
  Matrix grown = Matrix::Zero(capacity, capacity);
  grown.topLeftCorner(size_, size_) = lower_.topLeftCorner(size_, size_);
  lower_.swap(grown);
  inverse_diagonal_.conservativeResize(capacity);
  work_.setZero(capacity);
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
    std::fill(column + n, column + simd::round_up(n), 0.0);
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
  lower_.setZero();
  Indices independent;
  for (const Index j : members) {
    runtime.poll();
    if (append(take(Q.col(j), independent), Q(j, j))) independent.push_back(j);
  }
  members = std::move(independent);
}

// Left-looking, a panel at a time. Returns false at the first dependent column.
bool Cholesky::factor_in_place(ConstVectorRef least_pivots, Runtime& runtime) {
  const Index end = simd::round_up(size_);
  for (Index first = 0; first < size_; first += kPanel) {
    const Index width = std::min(kPanel, size_ - first);
    if (first > 0) {
      const Matrix weights = lower_.block(first, 0, width, first).transpose();
      const double work = double(end - first) * first * width / 8;
      runtime.for_blocks(end - first, kStrip, work, [&](Index row, Index n_rows) {
        accumulate(columns_of(lower_.block(first + row, 0, n_rows, first)), weights, -1,
                   lower_.block(first + row, first, n_rows, width));
      });
    }
    for (Index j = first; j < first + width; ++j) {
      double* column = lower_.col(j).data();
      const Index top = simd::round_down(j);
      for (Index i = top; i < end; i += simd::kWidth) {
        simd::Packet sum = simd::load(column + i);
        for (Index l = first; l < j; ++l) {
          sum = simd::pmadd(simd::broadcast(-lower_(j, l)), simd::load(&lower_(i, l)), sum);
        }
        simd::store(column + i, sum);
      }
      if (!(column[j] > least_pivots[j])) return false;
      inverse_diagonal_[j] = 1 / std::sqrt(column[j]);
      lower_.col(j).segment(top, end - top) *= inverse_diagonal_[j];
      std::fill(column + first, column + j + 1, 0.0);
    }
  }
  return true;
}

bool Cholesky::append(ConstVectorRef column, double diagonal) {
  reserve(size_ + 1);
  work_.head(size_) = column;
  forward_work();
  const double pivot = diagonal - work_.head(size_).squaredNorm();
  if (!(pivot > kDependent * diagonal)) return false;
  append_solved(work_.head(size_), pivot);
  return true;
}

void Cholesky::append_solved(ConstVectorRef row, double pivot) {
  reserve(size_ + 1);
  lower_.row(size_).head(size_) = row;
  lower_.col(size_).segment<simd::kWidth>(simd::round_down(size_)).setZero();
  inverse_diagonal_[size_++] = 1 / std::sqrt(pivot);
}

// Without row and column i, the trailing block has to absorb v vᵀ, where v is the part of column
// i below the diagonal. One Givens rotation per column does that, and moves it up and to the left.
void Cholesky::remove(Index i) {
  double* v = work_.data();
  std::copy_n(lower_.col(i).data() + i, size_ - i, v + i);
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

// A packet of entries at a time: a small triangle one by one, then one sweep down their columns.
void Cholesky::forward_work() const {
  const Index end = simd::round_up(size_);
  double* v = work_.data();
  for (Index top = 0; top < end; top += simd::kWidth) {
    const Index bottom = std::min<Index>(top + simd::kWidth, size_);
    for (Index j = top; j < bottom; ++j) {
      const double solved = v[j] *= inverse_diagonal_[j];
      for (Index i = j + 1; i < bottom; ++i) v[i] -= lower_(i, j) * solved;
    }
    simd::Packet solved[simd::kWidth];
    for (int j = 0; j < simd::kWidth; ++j) solved[j] = simd::broadcast(-v[top + j]);
    for (Index i = top + simd::kWidth; i < end; i += simd::kWidth) {
      simd::Packet sum = simd::load(v + i);
      for (int j = 0; j < simd::kWidth; ++j) {
        sum = simd::pmadd(simd::load(&lower_.coeffRef(i, top + j)), solved[j], sum);
      }
      simd::store(v + i, sum);
    }
  }
  std::fill(v + size_, v + end, 0.0);
}

// A packet of entries at a time: their products with the entries below are independent sums, which
// leaves only a small triangle to go one by one.
void Cholesky::backward_work() const {
  const Index end = simd::round_up(size_);
  double* v = work_.data();
  std::fill(v + size_, v + end, 0.0);
  for (Index top = end - simd::kWidth; top >= 0; top -= simd::kWidth) {
    const Index bottom = top + simd::kWidth;
    if (bottom < end) {
      simd::Packet sums[simd::kWidth];
      for (int j = 0; j < simd::kWidth; ++j) sums[j] = simd::broadcast(0);
      for (Index i = bottom; i < end; i += simd::kWidth) {
        const simd::Packet solved = simd::load(v + i);
        for (int j = 0; j < simd::kWidth; ++j) {
          sums[j] = simd::pmadd(simd::load(&lower_.coeffRef(i, top + j)), solved, sums[j]);
        }
      }
      for (int j = 0; j < simd::kWidth; ++j) v[top + j] -= simd::predux(sums[j]);
    }
    for (Index j = std::min(bottom, size_) - 1; j >= top; --j) {
      const double solved = v[j] *= inverse_diagonal_[j];
      for (Index l = top; l < j; ++l) v[l] -= lower_(j, l) * solved;
    }
  }
}

void Cholesky::forward(VectorRef v) const {
  work_.head(size_) = v;
  forward_work();
  v = work_.head(size_);
}

void Cholesky::forward(VectorRef v, Index n_solved) const {
  if (n_solved == 0) return forward(v);
  add_product(lower_.block(n_solved, 0, size_ - n_solved, n_solved), v.head(n_solved), -1,
              v.tail(size_ - n_solved));
  for (Index j = n_solved; j < size_; ++j) {
    v[j] *= inverse_diagonal_[j];
    add_multiple(-v[j], lower_.col(j).data() + j + 1, v.data() + j + 1, size_ - j - 1);
  }
}

void Cholesky::backward(VectorRef v) const {
  work_.head(size_) = v;
  backward_work();
  v = work_.head(size_);
}

void Cholesky::solve(VectorRef v) const {
  work_.head(size_) = v;
  forward_work();
  backward_work();
  v = work_.head(size_);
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
    for (Index first = 0; first < size_; first += kSolvePanel) {
      const Index width = std::min(kSolvePanel, size_ - first);
      accumulate(columns_of(strip.leftCols(first)), upper.block(0, first, first, width), -1,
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
