#include "design/sparse.hpp"

#include <cmath>
#include <cstdint>

#include "linalg/packet.hpp"

namespace icrfast {
namespace {

// Stored entries per task: about a millisecond.
constexpr double kStoredPerTask = 5e5;
// A CSR matrix is cut into tiles of this many columns, whose sums take 256 kB. Tiles are widened
// until an average row has kLeastRowRun entries in each, which repays the jump to that row.
constexpr Index kTileColumns = 1 << 15;
constexpr Index kLeastRowRun = 32;
// A row's run in a tile is too short for the processor's prefetcher, so later rows are prefetched.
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
    cut_into_tiles(runtime);
    for_tiles(runtime, [&](Index tile, Index first, Index n) {
      Eigen::Array2Xd sums = Eigen::Array2Xd::Zero(2, n);
      for_entries(tile, runtime, [&](Index i, Index j, double value) {
        sums.col(j - first) += value * Eigen::Array2d(y[i], value);
      });
      correlations.segment(first, n) = sums.row(0);
      norms.segment(first, n) = sums.row(1).sqrt();
    });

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
    for_tiles(runtime, [&](Index tile, Index first, Index n) {
      out.middleRows(first, n).setZero();
      for (Index t = 0; t < R.cols(); ++t) {
        double* sums = out.col(t).data();
        const double* r = R.col(t).data();
        for_entries(tile, runtime,
                    [=](Index i, Index j, double value) { sums[j] += value * r[i]; });
      }
    });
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
  // Also checks the indices.
  void cut_into_tiles(Runtime& runtime) const {
    const double worthwhile = double(p()) * q() * kLeastRowRun / (this->n_entries() + 1);
    const Index cached = std::min(kTileColumns, p() / runtime.n_threads() + 1);
    width_ = Index(std::min(std::max(double(cached), worthwhile), double(p())));
    const Index n_tiles = (p() + width_ - 1) / width_;
    cuts_.resize(q(), n_tiles + 1);
    std::atomic<bool> ordered{true};
    runtime.for_blocks(q(), this->lines_per_task(), this->n_entries(), [&](Index first, Index n) {
      for (Index i = first; i < first + n; ++i) {
        const I *begin = indices_ + starts_[i], *end = indices_ + starts_[i + 1];
        if (!rises_within_shape(begin, end)) ordered = false;
        for (Index tile = 0; tile <= n_tiles; ++tile) {
          cuts_(i, tile) = I(begin - indices_);
          begin =
              std::find_if(begin, end, [right = (tile + 1) * width_](I j) { return j >= right; });
        }
      }
    });
    ordered_ = ordered;
  }

  // Else all is one tile. SciPy may drop entries in place, even from a callback, which voids cuts_.
  bool is_tiled() const { return ordered_ && cuts_(q() - 1, cuts_.cols() - 1) == starts_[q()]; }

  // Throws if an index is outside the shape.
  bool rises_within_shape(const I* begin, const I* end) const {
    if (begin == end) return true;
    I lowest = *begin, highest = *begin, n_falls = 0;
    for (const I* at = begin + 1; at < end; ++at) {
      lowest = std::min(lowest, *at);
      highest = std::max(highest, *at);
      n_falls += at[0] <= at[-1];
    }
    if (lowest < 0 || highest >= p()) reject_index();
    return n_falls == 0;
  }

  // Runs task(tile, its first column, its width).
  template <class Task>
  void for_tiles(Runtime& runtime, const Task& task) const {
    runtime.for_blocks(p(), is_tiled() ? width_ : p(), this->n_entries(),
                       [&](Index first, Index n) { task(first / width_, first, n); });
  }

  // Calls visit(row, column, value) in the order of the rows, so no sum depends on the tiles.
  template <class Visit>
  void for_entries(Index tile, Runtime& runtime, const Visit& visit) const {
    const I* const begin = is_tiled() ? &cuts_(0, tile) : starts_;
    const I* const end = is_tiled() ? &cuts_(0, tile + 1) : starts_ + 1;
    const Index height = this->lines_per_task();
    for (Index top = 0; top < q(); top += height) {
      runtime.poll();
      for (Index i = top; i < std::min(top + height, q()); ++i) {
        const Index ahead = std::min(i + kRowsAhead, q() - 1);
        const Index last = std::min<Index>(end[ahead], begin[ahead] + kMostEntriesAhead);
        for (Index e = begin[ahead]; e < last; e += 8) {
          simd::prefetch(values_ + e);
          simd::prefetch(indices_ + e);
        }
        for (Index e = begin[i], stop = end[i]; e < stop; ++e) visit(i, indices_[e], values_[e]);
      }
    }
  }

  // The survey sets these.
  mutable bool ordered_ = false;  // whether every row's indices rise strictly
  mutable Index width_ = 0;       // of a tile: a range of columns, whose sums stay in the cache
  mutable Eigen::Matrix<I, Eigen::Dynamic, Eigen::Dynamic> cuts_;  // where row i enters tile t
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
