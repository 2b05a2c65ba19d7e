#include "design/sparse.hpp"

#include <cmath>
#include <cstdint>

#include "linalg/packet.hpp"

namespace icrfast {
namespace {

// Stored entries per task: about a millisecond.
constexpr double kStoredPerTask = 5e5;
// A CSR matrix is read in tiles of this many columns, whose sums take 256 kB. Tiles are widened
// until an average row has kLeastRowRun entries in each, which repays the jump to that row.
constexpr Index kTileColumns = 1 << 15, kLeastRowRun = 32;
// A run of entries is too short for the processor's prefetcher, so later ones are prefetched.
constexpr Index kRowsAhead = 8, kMostEntriesAhead = 64;
// A is thin up to this many entries a row: a copy, at 32 bytes each, then equals 48 dense columns.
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
        n_lines_(matrix.by_columns ? matrix.p : matrix.q),
        sparsity_(matrix.by_columns ? Sparsity::kByColumns : Sparsity::kByRows) {
    if (starts_[0] < 0 || starts_[n_lines_] > matrix.n_entries ||
        !std::is_sorted(starts_, starts_ + n_lines_ + 1)) {
      throw std::invalid_argument(
          "A is not a valid sparse matrix: A.indptr must rise from 0 to the number of entries");
    }
  }

  Sparsity sparsity() const override { return sparsity_; }
  bool is_thin() const override { return n_entries() <= kThinRow * double(q()); }

 protected:
  double n_entries() const { return double(starts_[n_lines_]); }
  Index lines_per_task() const { return 1 + Index(kStoredPerTask * n_lines_ / (n_entries() + 1)); }

  // Two streams are too few to keep memory busy, unless they are asked for early.
  void read_ahead(Index j) const {
    const Index first = starts_[j], n = std::min<Index>(starts_[j + 1] - first, kMostEntriesAhead);
    simd::read_ahead(values_ + first, n, 8 * kMostEntriesAhead * sizeof(T));
    simd::read_ahead(indices_ + first, n, 8 * kMostEntriesAhead * sizeof(I));
  }

  // The product of stored line j with a dense vector.
  double dot(Index j, const double* r) const {
    double even = 0, odd = 0;
    Index e = starts_[j];
    const Index end = starts_[j + 1];
    read_ahead(j);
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
  Sparsity sparsity_;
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
        this->read_ahead(j);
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
    // Blocks are a tenth of the usual size, so that one stays in L2 for all the residuals.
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

  std::vector<SparseColumn> sparse_columns(const Indices& chosen, Runtime&) const override {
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
    Eigen::Array2Xd sums = Eigen::Array2Xd::Zero(2, p());
    for_entries(runtime, [&](Index i, Index j, double value) {
      sums.col(j) += value * Eigen::Array2d(y[i], value);
    });
    correlations = sums.row(0), norms = sums.row(1).sqrt();

    // Unordered rows may repeat an entry, which makes those norms wrong. They are recomputed from
    // copied columns, a sixteenth of A at a time, as are norms that may have over- or underflowed.
    const Index block = std::max<Index>(p() / 16, 1024);
    const Indices doubtful =
        indices_where(p(), [&](Index j) { return !ordered_ || !is_safe_norm(norms[j]); });
    for (Index first = 0; first < count(doubtful); first += block) {
      const Indices part(doubtful.begin() + first,
                         doubtful.begin() + std::min(first + block, count(doubtful)));
      const std::vector<SparseColumn> columns = sparse_columns(part, runtime);
      for (Index i = 0; i < count(part); ++i) norms[part[i]] = columns[i].norm();
    }
  }

  void correlate(ConstMatrixRef R, MatrixRef out, Runtime& runtime) const override {
    for (Index t = 0; t < R.cols(); ++t) {
      double* sums = out.col(t).setZero().data();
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

  // One scan of the indices, however many columns are chosen.
  std::vector<SparseColumn> sparse_columns(const Indices& chosen, Runtime& runtime) const override {
    std::vector<std::uint8_t> wanted(p());
    for (const Index j : chosen) wanted[j] = true;
    const Index height = this->lines_per_task();
    std::vector<std::vector<std::pair<Index, Index>>> found(q() / height + 1);  // (row, entry)
    runtime.for_blocks(q(), height, this->n_entries(), [&](Index first, Index n) {
      const I* const indices = indices_;
      const auto is_wanted = [flags = wanted.data()](I j) { return flags[j]; };
      for (Index i = first; i < first + n; ++i) {
        const I* const end = indices + starts_[i + 1];
        for (const I* at = indices + starts_[i]; (at = std::find_if(at, end, is_wanted)) < end;) {
          found[first / height].emplace_back(i, at++ - indices);
        }
      }
    });
    std::vector<SparseColumn> columns(chosen.size());
    for (const auto& part : found) {
      runtime.poll();
      for (const auto& [row, e] : part) {
        SparseColumn& column = columns[place_of(chosen, indices_[e])];
        column.rows.push_back(row);
        column.values.push_back(values_[e]);
      }
    }
    for (SparseColumn& column : columns) column.merge_duplicates();
    return columns;
  }

 private:
  void check_indices(Runtime& runtime) const {
    std::atomic<bool> ordered{true};
    runtime.for_blocks(q(), this->lines_per_task(), this->n_entries(), [&](Index first, Index n) {
      for (Index i = first; i < first + n; ++i) {
        const I *begin = indices_ + starts_[i], *end = indices_ + starts_[i + 1];
        const bool rises = std::adjacent_find(begin, end, std::greater_equal<>()) == end;
        if (!rises) ordered = false;
        if (begin == end) continue;
        const auto [low, high] =
            rises ? std::pair(begin, end - 1) : std::minmax_element(begin, end);
        if (*low < 0 || *high >= p()) reject_index();
      }
    });
    ordered_ = ordered;
  }

  // Calls visit(row, column, value). If the rows are ordered, each thread takes a range of columns.
  // It goes in the order of the rows, so no sum depends on the threads.
  template <class Visit>
  void for_entries(Runtime& runtime, const Visit& visit) const {
    const Index width = p() / (ordered_ ? runtime.n_threads() : 1) + 1;
    const Index height = this->lines_per_task();
    const double worthwhile = double(p()) * q() * kLeastRowRun / (this->n_entries() + 1);
    const Index tile = ordered_ ? std::max(kTileColumns, Index(worthwhile)) : p();
    runtime.for_blocks(p(), width, this->n_entries(), [&](Index first, Index n) {
      std::vector<I> next(starts_, starts_ + q());  // each row's next entry
      for (Index i = 0; first > 0 && i < q(); ++i)
        next[i] =
            I(std::lower_bound(indices_ + next[i], indices_ + starts_[i + 1], first) - indices_);
      for (Index left = first; left < first + n; left += tile) {
        const I right = I(std::min(left + tile, first + n));
        for (Index i = 0, due = 0; i < q(); ++i) {
          if (i == due) runtime.poll(), due += height;
          const Index ahead = next[std::min(i + kRowsAhead, q() - 1)];
          simd::read_ahead(values_ + ahead, kLeastRowRun * 5 / 4, 0);
          simd::read_ahead(indices_ + ahead, kLeastRowRun * 5 / 4, 0);
          I e = next[i];
          for (const I end = starts_[i + 1]; e < end && indices_[e] < right; ++e)
            visit(i, indices_[e], values_[e]);
          next[i] = e;
        }
      }
    });
  }

  mutable bool ordered_ = false;  // whether the survey found that every row's indices rise strictly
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
