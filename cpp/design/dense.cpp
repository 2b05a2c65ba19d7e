#include "design/dense.hpp"

#include "design/dense_columns.hpp"
#include "design/rounded.hpp"
#include "linalg/kernels.hpp"

namespace icrfast {
namespace {

// Entries of A per task: about a millisecond, which balances the threads and polls often enough.
constexpr Index kEntriesPerTask = 1 << 20;
// Bytes of each row per task in C order: long runs for the prefetcher, yet the sums stay in L2.
constexpr Index kRowRunBytes = 64 << 10;
// Up to this many residuals, a pass is bound by memory.
constexpr Index kFewResiduals = 16;
// A block is a multiple of this width, which every kernel's tile divides.
constexpr Index kWholeTiles = 32;
static_assert(kWholeTiles % Rounded::kPanel == 0);
// A task's rows are a multiple of this, for the same reason.
constexpr Index kWholeRows = 8;
// No rounded copy is made of a smaller A, which stays in the cache, or of one with fewer rows,
// where ranking the columns costs more than reading them.
constexpr double kLeastRoundedBytes = 64e6;
constexpr Index kLeastRoundedRows = 128;
// The rounded copy takes at most this share of A's memory. For float32 it then omits some columns.
constexpr double kRoundedShare = 0.2;
// Entries that are rounded at a time, and then summed while they are in the L2 cache.
constexpr Index kRoundedEntries = 1 << 13;

// Bytes are handed over as floats.
template <class T, class Real = std::conditional_t<sizeof(T) == 1, float, T>>
class Dense final : public DenseSource<Real> {
 public:
  using Design::p;
  using Design::q;

  Dense(const T* data, Index q, Index p, Index row_stride, Index column_stride, bool is_resident)
      : DenseSource<Real>(q, p),
        data_(data),
        row_stride_(row_stride),
        column_stride_(column_stride),
        is_resident_(is_resident) {}

  void survey(ConstVectorRef y, VectorRef correlations, VectorRef norms,
              Runtime& runtime) const override {
    survey(y, correlations, norms, nullptr, runtime);
  }

  std::shared_ptr<const Rounded> survey_and_round(ConstVectorRef y, VectorRef correlations,
                                                  VectorRef norms,
                                                  Runtime& runtime) const override {
    const std::shared_ptr<Rounded> copy = room_for_copy(runtime);
    survey(y, correlations, norms, copy.get(), runtime);
    return copy;
  }

  void correlate(ConstMatrixRef R, MatrixRef out, Runtime& runtime) const override {
    for_column_blocks(R.cols(), runtime, [&](Index j, Index n) {
      if (by_columns()) return dots(column_lines(j, n), columns_of(R), q(), out.middleRows(j, n));
      out.middleRows(j, n).setZero();
      for_row_blocks(n, runtime, [&](Index i, Index m) {
        accumulate(row_lines(i, m, j), R.middleRows(i, m), 1, out.middleRows(j, n));
      });
    });
  }

  // Each task takes a band of rows, and polls between its blocks of columns.
  void multiply(ConstMatrixRef X, MatrixRef out, Runtime& runtime) const override {
    const Index run = kRowRunBytes / Index(sizeof(Real));
    const Index n_rows = (kEntriesPerTask / p() / kWholeRows + 1) * kWholeRows;
    const Index height = by_columns() ? std::min(run, q() / 2 + 1) : n_rows;
    runtime.for_blocks(q(), height, double(q()) * p(), [&](Index i, Index m) {
      if (!by_columns()) return dots(row_lines(i, m, 0), columns_of(X), p(), out.middleRows(i, m));
      out.middleRows(i, m).setZero();
      const Index width = kEntriesPerTask / m;
      for (Index j = 0; j < p(); j += width) {
        runtime.poll();
        const Index n = std::min(width, p() - j);
        const Lines<T> band(data_ + i + j * column_stride_, column_stride_, n);
        accumulate(band, X.middleRows(j, n), 1, out.middleRows(i, m));
      }
    });
  }

  // In C order every entry is a cache miss. A few rows at a time keeps many misses in flight, and
  // fills whole cache lines of the output.
  void fetch(const Indices& chosen, Real* out, Index stride, Runtime& runtime) const override {
    constexpr Index kRows = 64 / sizeof(Real), kRowsPerTask = 128, kMissCost = 8;
    const double work = double(q()) * count(chosen) * kMissCost;
    runtime.for_blocks(q(), kRowsPerTask, work, [&](Index first, Index n) {
      for (Index top = first; top < first + n; top += kRows) {
        const Index n_rows = std::min(kRows, first + n - top);
        for (Index j = 0; j < count(chosen); ++j) {
          const T* from = data_ + top * row_stride_ + chosen[j] * column_stride_;
          Real* to = out + top + j * stride;
          const T* later =
              from + (chosen[std::min(j + 8, count(chosen) - 1)] - chosen[j]) * column_stride_;
          for (Index i = 0; i < n_rows && !by_columns(); ++i)
            simd::prefetch(later + i * row_stride_);
          for (Index i = 0; i < n_rows; ++i) to[i] = from[i * row_stride_];
        }
      }
    });
  }

  const Real* in_place(Index j) const override {
    if constexpr (sizeof(T) > 1) return by_columns() ? data_ + j * column_stride_ : nullptr;
    return nullptr;
  }
  bool has_quick_columns() const override { return true; }

 private:
  bool by_columns() const { return row_stride_ == 1; }
  Index line_stride() const { return by_columns() ? column_stride_ : row_stride_; }

  Lines<T> column_lines(Index first, Index n) const {
    return {data_ + first * column_stride_, column_stride_, n};
  }
  Lines<T> row_lines(Index first, Index n, Index first_column) const {
    return {data_ + first * row_stride_ + first_column, row_stride_, n};
  }

  // Many residuals make a pass compute-bound, and their sums take more of the cache.
  template <class Task>
  void for_column_blocks(Index n_residuals, Runtime& runtime, const Task& task) const {
    const Index run = kRowRunBytes / Index(sizeof(Real)) / (n_residuals > kFewResiduals ? 8 : 1);
    const Index n_runs = 2 * (1 + p() / (2 * run));  // Even, so that two threads end together.
    const Index width = by_columns() ? kEntriesPerTask / q() : p() / n_runs;
    const double work = double(q()) * p() * (1 + n_residuals / kFewResiduals);
    runtime.for_blocks(p(), (width / kWholeTiles + 1) * kWholeTiles, work, task);
  }

  // Splits the rows of a block of columns, only to poll in between.
  template <class Task>
  void for_row_blocks(Index n_columns, Runtime& runtime, const Task& task) const {
    const Index height = (kEntriesPerTask / n_columns / Rounded::kBand + 1) * Rounded::kBand;
    for (Index first = 0; first < q(); first += height) {
      if (first > 0) runtime.poll();
      task(first, std::min(height, q() - first));
    }
  }

  std::shared_ptr<Rounded> room_for_copy(Runtime& runtime) const {
    const double bytes = double(q()) * p() * sizeof(T), per_column = Rounded::bytes_per_column(q());
    const bool overlaps = std::abs(line_stride()) < (by_columns() ? q() : p());
    if (!is_resident_ || overlaps || bytes < kLeastRoundedBytes || q() < kLeastRoundedRows)
      return nullptr;
    const auto affordable = Index(kRoundedShare * bytes / per_column);
    const Index n = std::min(p(), affordable / Rounded::kPanel * Rounded::kPanel);
    if (!runtime.can_spare(double(n) * per_column)) return nullptr;
    std::unique_ptr<Design> rest;
    if (n < p())
      rest = make_dense(data_ + n * column_stride_, q(), p() - n, row_stride_, column_stride_);
    return std::make_shared<Rounded>(q(), n, by_columns(), std::move(rest));
  }

  // If it also fills a copy, it works in parts that stay in the cache between rounding and summing.
  void survey(ConstVectorRef y, VectorRef correlations, VectorRef norms, Rounded* copy,
              Runtime& runtime) const {
    const Index most_rows = copy && !by_columns() ? Rounded::kBand : q();
    const Index most_columns = !copy          ? p()
                               : by_columns() ? Rounded::kPanel
                                              : kRoundedEntries / most_rows;
    const auto take_part = [&](Index i, Index m, Index j, Index n) {
      [[maybe_unused]] const T* corner = data_ + i * row_stride_ + j * column_stride_;
      if constexpr (sizeof(T) > 1) {
        if (copy) copy->store(corner, line_stride(), i, j, m, std::min(n, copy->p() - j));
      }
      auto products = correlations.segment(j, n), squares = norms.segment(j, n);
      if (by_columns()) return dots_and_squares(column_lines(j, n), y, products, squares);
      accumulate_with_squares(row_lines(i, m, j), y.segment(i, m), products, squares);
    };
    for_column_blocks(1, runtime, [&](Index left, Index width) {
      const auto take_rows = [&](Index top, Index height) {
        for (Index i = top; i < top + height; i += most_rows) {
          for (Index j = left; j < left + width; j += most_columns) {
            take_part(i, std::min(most_rows, top + height - i), j,
                      std::min(most_columns, left + width - j));
          }
        }
      };
      correlations.segment(left, width).setZero();
      norms.segment(left, width).setZero();
      by_columns() ? take_rows(0, q()) : for_row_blocks(width, runtime, take_rows);
      for (Index j = left; j < left + width; ++j) {
        if (is_safe_norm(norms[j] = std::sqrt(norms[j]))) continue;
        runtime.poll();
        const auto entry = [&](Index i) {
          return double(data_[i * row_stride_ + j * column_stride_]);
        };
        norms[j] = safe_norm(Vector::NullaryExpr(q(), entry).eval());
      }
    });
  }

  const T* data_;
  Index row_stride_, column_stride_;
  bool is_resident_;
};

}  // namespace

template <class T>
std::unique_ptr<Design> make_dense(const T* data, Index q, Index p, Index row_stride,
                                   Index column_stride, bool is_resident) {
  return std::make_unique<Dense<T>>(data, q, p, row_stride, column_stride, is_resident);
}

template std::unique_ptr<Design> make_dense(const double*, Index, Index, Index, Index, bool);
template std::unique_ptr<Design> make_dense(const float*, Index, Index, Index, Index, bool);
template std::unique_ptr<Design> make_dense(const std::int8_t*, Index, Index, Index, Index, bool);
template std::unique_ptr<Design> make_dense(const std::uint8_t*, Index, Index, Index, Index, bool);

}  // namespace icrfast
