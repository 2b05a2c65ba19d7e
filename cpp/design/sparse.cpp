#include "design/sparse.hpp"

#include <cmath>
#include <cstdint>

#include "linalg/packet.hpp"

namespace icrfast {
namespace {

// Stored entries per task: about a millisecond.
constexpr double kStoredPerTask = 5e5;
// The columns in a tile of a CSR matrix: 512 kB of sums. It is widened until its part of an average
// row has enough entries to repay the jump to that row.
constexpr Index kTileColumns = 1 << 16;
constexpr Index kLeastRowRun = 64;
// Such short runs are over before the processor sees them coming, so they are fetched ahead.
constexpr Index kRowsAhead = 4;
// A copy takes 32 bytes an entry, so rows of this many cost what 48 dense columns do.
constexpr double kThinRow = 12;

[[noreturn]] void reject_index() {
  throw std::invalid_argument("A is not a valid sparse matrix: A.indices is outside its shape");
}

template <class T, class I>
class Sparse : public SparseSource {
 public:
  explicit Sparse(const Compressed<T, I>& matrix)
      : SparseSource(matrix.q, matrix.p),
        values_(matrix.values),
        indices_(matrix.indices),
        starts_(matrix.starts),
        n_lines_(matrix.by_columns ? matrix.p : matrix.q) {
    if (starts_[0] < 0 || starts_[n_lines_] > matrix.n_entries ||
        !std::is_sorted(starts_, starts_ + n_lines_ + 1)) {
      throw std::invalid_argument(
          "A is not a valid sparse matrix: A.indptr must rise from 0 to the number of entries");
    }
  }

  bool is_thin() const override { return n_entries() <= kThinRow * double(q()); }

 protected:
  double n_entries() const { return double(starts_[n_lines_]); }
  Index lines_per_task() const { return 1 + Index(kStoredPerTask * n_lines_ / (n_entries() + 1)); }

  // The product of stored line j with a dense vector.
  double dot(Index j, const double* r) const {
    double even = 0, odd = 0;
    Index e = starts_[j];
    const Index end = starts_[j + 1];
    for (; e + 1 < end; e += 2) {
      even += values_[e] * r[indices_[e]];
      odd += values_[e + 1] * r[indices_[e + 1]];
    }
    return e < end ? even + odd + values_[e] * r[indices_[e]] : even + odd;
  }

  const T* values_;
  const I* indices_;
  const I* starts_;
  Index n_lines_;
};

template <class T, class I>
class Csc final : public Sparse<T, I> {
  using Base = Sparse<T, I>;
  using Base::indices_, Base::starts_, Base::values_;

 public:
  using Base::Base, Base::p, Base::q;

  void survey(ConstVectorRef y, VectorRef correlations, VectorRef norms,
              Runtime& runtime) const override {
    runtime.for_blocks(p(), this->lines_per_task(), this->n_entries(), [&](Index first, Index n) {
      const double* weights = y.data();
      const auto n_rows = std::uint64_t(q());
      for (Index j = first; j < first + n; ++j) {
        double product = 0, squares = 0;
        bool unordered = false;
        I previous = -1;
        for (Index e = starts_[j], end = starts_[j + 1]; e < end; ++e) {
          const I row = indices_[e];
          if (std::uint64_t(row) >= n_rows) reject_index();
          product += values_[e] * weights[row];
          squares += square(values_[e]);
          unordered |= row <= previous;
          previous = row;
        }
        correlations[j] = product;
        norms[j] = std::sqrt(squares);
        if (unordered || !is_safe_norm(norms[j])) norms[j] = column(j).norm();
      }
    });
  }

  void correlate(ConstMatrixRef R, MatrixRef out, Runtime& runtime) const override {
    // A tenth of a task stays in the L2 cache while it meets one residual after another.
    const Index block = 1 + this->lines_per_task() / 10;
    runtime.for_blocks(p(), block, this->n_entries() * R.cols(), [&](Index first, Index n) {
      for (Index t = 0; t < R.cols(); ++t) {
        const double* r = R.col(t).data();
        for (Index j = first; j < first + n; ++j) out(j, t) = this->dot(j, r);
      }
    });
  }

  // Columns share rows, so one thread takes them all.
  void multiply(ConstMatrixRef X, MatrixRef out, Runtime& runtime) const override {
    out.setZero();
    const Index columns_per_poll = this->lines_per_task();
    for (Index j = 0; j < p(); ++j) {
      if (j % columns_per_poll == 0) runtime.poll();
      for (Index t = 0; t < X.cols(); ++t) {
        double* sums = out.col(t).data();
        const double x = X(j, t);
        for (Index e = starts_[j]; e < starts_[j + 1]; ++e) sums[indices_[e]] += values_[e] * x;
      }
    }
  }

  std::vector<SparseColumn> fetch(const Indices& chosen, Runtime&) const override {
    std::vector<SparseColumn> columns;
    for (const Index j : chosen) columns.push_back(column(j));
    return columns;
  }

 private:
  SparseColumn column(Index j) const {
    SparseColumn column{{indices_ + starts_[j], indices_ + starts_[j + 1]},
                        {values_ + starts_[j], values_ + starts_[j + 1]}};
    column.merge_duplicates();
    return column;
  }
};

template <class T, class I>
class Csr final : public Sparse<T, I> {
  using Base = Sparse<T, I>;
  using Base::indices_, Base::starts_, Base::values_;

 public:
  using Base::Base, Base::p, Base::q;

  void survey(ConstVectorRef y, VectorRef correlations, VectorRef norms,
              Runtime& runtime) const override {
    check_indices(runtime);
    correlations.setZero();
    norms.setZero();
    for_entries(runtime, [&](Index i, Index j, double value) {
      correlations[j] += value * y[i];
      norms[j] += square(value);
    });
    norms = norms.cwiseSqrt();

    // Squares of repeated entries do not add up, so an unordered matrix is measured by columns. A
    // sixteenth of it is copied at a time.
    const Index block = std::max<Index>(p() / 16, 1024);
    const Indices doubtful =
        indices_where(p(), [&](Index j) { return !ordered_ || !is_safe_norm(norms[j]); });
    for (Index first = 0; first < count(doubtful); first += block) {
      const Indices part(doubtful.begin() + first,
                         doubtful.begin() + std::min(first + block, count(doubtful)));
      const std::vector<SparseColumn> columns = fetch(part, runtime);
      for (Index i = 0; i < count(part); ++i) norms[part[i]] = columns[i].norm();
    }
  }

  void correlate(ConstMatrixRef R, MatrixRef out, Runtime& runtime) const override {
    out.setZero();
    for (Index t = 0; t < R.cols(); ++t) {
      double* sums = out.col(t).data();
      const double* r = R.col(t).data();
      for_entries(runtime, [=](Index i, Index j, double value) { sums[j] += value * r[i]; });
    }
  }

  void multiply(ConstMatrixRef X, MatrixRef out, Runtime& runtime) const override {
    runtime.for_blocks(q(), this->lines_per_task(), this->n_entries(), [&](Index first, Index n) {
      for (Index t = 0; t < X.cols(); ++t) {
        for (Index i = first; i < first + n; ++i) out(i, t) = this->dot(i, X.col(t).data());
      }
    });
  }

  std::vector<SparseColumn> fetch(const Indices& chosen, Runtime& runtime) const override {
    std::vector<bool> wanted(p());
    for (const Index j : chosen) wanted[j] = true;
    std::vector<SparseColumn> columns(chosen.size());
    for_entries(runtime, [&](Index i, Index j, const T& value) {
      if (!wanted[j]) return;
      const auto place = std::lower_bound(chosen.begin(), chosen.end(), j) - chosen.begin();
      columns[place].rows.push_back(i);
      columns[place].values.push_back(value);
    });
    for (SparseColumn& column : columns) column.merge_duplicates();
    return columns;
  }

 private:
  void check_indices(Runtime& runtime) const {
    std::atomic<bool> ordered{true};
    runtime.for_blocks(q(), this->lines_per_task(), this->n_entries(), [&](Index first, Index n) {
      for (Index i = first; i < first + n; ++i) {
        const I *begin = indices_ + starts_[i], *end = indices_ + starts_[i + 1];
        if (begin == end) continue;
        I lowest = *begin, highest = *begin, n_falls = 0;
        for (const I* at = begin + 1; at < end; ++at) {
          lowest = std::min(lowest, *at);
          highest = std::max(highest, *at);
          n_falls += at[0] <= at[-1];
        }
        if (lowest < 0 || highest >= p()) reject_index();
        if (n_falls > 0) ordered = false;
      }
    });
    ordered_ = ordered.load();
  }

  // Calls visit(row, column, value). Each thread takes a range of columns, so that a column's
  // entries are visited by one thread and in the order of their rows, whatever the thread count.
  // It goes a tile of columns at a time, whose sums stay in the cache.
  template <class Visit>
  void for_entries(Runtime& runtime, const Visit& visit) const {
    const Index n_ranges = ordered_ ? runtime.n_threads() : 1;
    const auto worthwhile = Index(double(p()) * q() * kLeastRowRun / (this->n_entries() + 1));
    const Index tile = ordered_ ? std::max(kTileColumns, worthwhile) : p();
    const Index rows_per_poll = this->lines_per_task();
    runtime.for_blocks(p(), p() / n_ranges + 1, this->n_entries(), [&](Index first, Index n) {
      std::vector<I> next(starts_, starts_ + q());
      for (Index i = 0; first > 0 && i < q(); ++i) {
        next[i] =
            I(std::lower_bound(indices_ + next[i], indices_ + starts_[i + 1], first) - indices_);
      }
      for (Index left = first; left < first + n; left += tile) {
        const Index right = std::min(left + tile, first + n);
        for (Index i = 0; i < q(); ++i) {
          if (i % rows_per_poll == 0) runtime.poll();
          if (tile < n && i + kRowsAhead < q()) prefetch_run(next[i + kRowsAhead]);
          Index e = next[i];
          for (const Index end = starts_[i + 1]; e < end && indices_[e] < right; ++e) {
            visit(i, indices_[e], values_[e]);
          }
          next[i] = I(e);
        }
      }
    });
  }

  void prefetch_run(Index first) const {
    for (Index e = first; e < std::min<Index>(first + kLeastRowRun, starts_[q()]); e += 8) {
      simd::prefetch(values_ + e);
      simd::prefetch(indices_ + e);
    }
  }

  // Whether every row's indices rise strictly. The survey finds out.
  mutable std::atomic<bool> ordered_{false};
};

}  // namespace

template <class T, class I>
std::unique_ptr<SparseSource> make_sparse(const Compressed<T, I>& matrix) {
  if (matrix.by_columns) return std::make_unique<Csc<T, I>>(matrix);
  return std::make_unique<Csr<T, I>>(matrix);
}

using Made = std::unique_ptr<SparseSource>;
template Made make_sparse(const Compressed<double, std::int32_t>&);
template Made make_sparse(const Compressed<double, std::int64_t>&);
template Made make_sparse(const Compressed<float, std::int32_t>&);
template Made make_sparse(const Compressed<float, std::int64_t>&);
template Made make_sparse(const Compressed<EveryOther<double>, std::int32_t>&);
template Made make_sparse(const Compressed<EveryOther<double>, std::int64_t>&);
template Made make_sparse(const Compressed<EveryOther<float>, std::int32_t>&);
template Made make_sparse(const Compressed<EveryOther<float>, std::int64_t>&);

}  // namespace icrfast
