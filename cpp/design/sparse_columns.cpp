#include "design/sparse_columns.hpp"

#include <cstdint>
#include <unordered_map>

namespace icrfast {
namespace {

// The copies are dropped once they exceed both 128 MB and four times the request at hand.
constexpr Index kCacheEntries = 8'000'000;
// Columns of a Gram block per task.
constexpr Index kGramColumnsPerTask = 32;

class SparseColumns final : public Columns {
 public:
  SparseColumns(Index q, FetchSparse fetch, const Vector& scales, Runtime& runtime)
      : q_(q), fetch_(std::move(fetch)), scales_(scales), runtime_(runtime) {}

  void expect(const Indices& chosen) override { load({&chosen}); }

  // Only pairs that share a row cost anything.
  void gram(const Indices& left, const Indices& right, MatrixRef out) override {
    load({&left, &right});
    const bool is_sorted = !starts_.empty() && left == sorted_columns_;
    if (!is_sorted && count(right) > 1 && 4 * count(right) < count(left)) {
      Matrix transposed(out.cols(), out.rows());
      gram(right, left, transposed);
      return void(out = transposed.transpose());
    }
    if (!is_sorted) sort_by_row(left);
    const double per_column = double(values_.size()) / double(left.size() + 1);
    const double work = double(out.size()) * (1 + square(per_column) / double(q_));
    runtime_.for_blocks(count(right), kGramColumnsPerTask, work, [&](Index first, Index n) {
      for (Index j = first; j < first + n; ++j) {
        double* const sums = out.col(j).setZero().data();
        for_entries(right[j], [&](Index row, double value) {
          for (Index e = starts_[row], end = starts_[row + 1]; e < end; ++e)
            sums[places_[e]] += values_[e] * value;
        });
      }
    });
  }

  void gram_of_runs(const Indices& chosen, const Indices& widths, double* out) override {
    load({&chosen});
    Vector scattered = Vector::Zero(q_);
    const Index* run = chosen.data();
    for (const Index m : widths) {
      for (Index j = 0; j < m; ++j) {
        runtime_.poll_after(double(m) * count(copies_.at(run[j]).rows));
        for_entries(run[j], [&](Index row, double value) { scattered[row] = value; });
        for (Index i = 0; i < m; ++i, ++out) {
          *out = 0;
          for_entries(run[i], [&](Index row, double value) { *out += value * scattered[row]; });
        }
        for_entries(run[j], [&](Index row, double) { scattered[row] = 0; });
      }
      run += m;
    }
  }

  Vector correlate(const Indices& chosen, ConstVectorRef r) override {
    load({&chosen});
    Vector out(count(chosen));
    const double work = double(n_entries_) * count(chosen) / double(copies_.size() + 1);
    runtime_.for_blocks(out.size(), kGramColumnsPerTask, work, [&](Index first, Index n) {
      for (Index i = first; i < first + n; ++i) {
        double sum = 0;
        for_entries(chosen[i], [&](Index row, double value) { sum += value * r[row]; });
        out[i] = sum;
      }
    });
    return out;
  }

  void subtract(const Coefficients& x, VectorRef r) override {
    load({&x.index});
    for (Index i = 0; i < x.size(); ++i) {
      for_entries(x.index[i], [&](Index row, double value) { r[row] -= value * x.value[i]; });
    }
  }

  Matrix dense(const Indices& chosen) override {
    runtime_.require_memory(double(q_) * count(chosen), count(chosen));
    load({&chosen});
    Matrix out = Matrix::Zero(q_, count(chosen));
    for (Index i = 0; i < count(chosen); ++i) {
      for_entries(chosen[i], [&](Index row, double value) { out(row, i) = value; });
    }
    return out;
  }

 private:
  template <class Visit>
  void for_entries(Index j, const Visit& visit) const {
    const SparseColumn& column = copies_.at(j);
    for (Index e = 0; e < count(column.rows); ++e) visit(column.rows[e], column.values[e]);
  }

  void sort_by_row(const Indices& chosen) {
    sorted_columns_ = chosen;
    starts_.assign(q_ + 2, 0);
    for (const Index j : chosen) {
      for (const Index row : copies_.at(j).rows) ++starts_[row + 2];
    }
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    places_.resize(starts_.back()), values_.resize(starts_.back());
    for (Index i = 0; i < count(chosen); ++i) {
      for_entries(chosen[i], [&](Index row, double value) {
        places_[starts_[row + 1]] = std::int32_t(i), values_[starts_[row + 1]++] = value;
      });
    }
  }

  void load(std::initializer_list<const Indices*> lists) {
    Index n_wanted = 0;
    Indices missing;
    for (const Indices* list : lists) {
      n_wanted += count(*list);
      for (const Index j : *list) {
        if (copies_.count(j) == 0) missing.push_back(j);
      }
    }
    if (missing.empty()) return;
    if (count(copies_) > 4 * n_wanted && n_entries_ > kCacheEntries) {
      copies_.clear();
      n_entries_ = 0;
      return load(lists);
    }
    missing = sorted_unique(std::move(missing));
    std::vector<SparseColumn> fetched = fetch_(missing);
    for (Index i = 0; i < count(missing); ++i) {
      for (double& value : fetched[i].values) value *= scales_[missing[i]];
      n_entries_ += count(fetched[i].rows);
      copies_.emplace(missing[i], std::move(fetched[i]));
    }
  }

  const Index q_;
  const FetchSparse fetch_;
  const Vector& scales_;
  Runtime& runtime_;
  std::unordered_map<Index, SparseColumn> copies_;
  Index n_entries_ = 0;
  // The entries of the last left columns, by row. A pool is the left side of many Gram columns.
  Indices sorted_columns_, starts_;
  std::vector<std::int32_t> places_;
  std::vector<double> values_;
};

}  // namespace

double SparseColumn::norm() const { return safe_norm(Vector::Map(values.data(), count(values))); }

void SparseColumn::merge_duplicates() {
  if (std::adjacent_find(rows.begin(), rows.end(), std::greater_equal<>()) == rows.end()) return;
  Indices order = all_indices(count(rows));
  std::stable_sort(order.begin(), order.end(), [&](Index a, Index b) { return rows[a] < rows[b]; });
  SparseColumn merged;
  for (const Index e : order) {
    if (merged.rows.empty() || merged.rows.back() != rows[e]) {
      merged.rows.push_back(rows[e]);
      merged.values.push_back(0);
    }
    merged.values.back() += values[e];
  }
  *this = std::move(merged);
}

std::unique_ptr<Columns> make_sparse_columns(Index q, FetchSparse fetch, const Vector& scales,
                                             Runtime& runtime) {
  return std::make_unique<SparseColumns>(q, std::move(fetch), scales, runtime);
}

}  // namespace icrfast
