#include "design/dense_columns.hpp"

#include <cstdint>

namespace icrfast {
namespace {

// The copies are dropped once they exceed both this size and four times the request at hand. Of an
// A that is not in memory, half as many are kept.
constexpr double kCacheBytes = 128e6;
// Columns per task. Tasks of this size amortise their operands' trip from memory.
constexpr Index kColumnsPerTask = 48;
// Rows per task in a product with x: 8 kB of the result, which stays in L1.
constexpr Index kRowsPerTask = 1024;

template <class T>
class DenseColumns final : public Columns {
 public:
  DenseColumns(const DenseSource<T>& source, const Vector& scales, Runtime& runtime)
      : source_(source), scales_(scales), runtime_(runtime), q_(source.q()) {}

  void expect(const Indices& chosen) override { load({&chosen}); }
  void anticipate(Indices likely) override { likely_ = std::move(likely); }

  void gram(const Indices& left, const Indices& right, MatrixRef out) override {
    load({&left, &right});
    const Pointers a = pointers_to(left), b = pointers_to(right);
    const double work = double(out.size()) * q_ / std::min<Index>(count(right) + 1, 8);
    // Long columns make for long tasks, so the right side is split too, to keep polling frequent.
    const Index breadth = kColumnsPerTask * (1 + (Index{1} << 16) / q_);
    for (Index j = 0; j < count(right); j += breadth) {
      const Index m = std::min(breadth, count(right) - j);
      runtime_.for_blocks(count(left), kColumnsPerTask, work, [&](Index i, Index n) {
        auto block = out.block(i, j, n, m);
        dots(a.lines().slice(i, n), b.lines().slice(j, m), q_, block);
        for (Index t = 0; t < m; ++t) {
          block.col(t).array() *= a.scales.segment(i, n).array() * b.scales[j + t];
        }
      });
    }
  }

  Vector correlate(const Indices& chosen, ConstVectorRef r) override {
    load({&chosen});
    const Pointers a = pointers_to(chosen);
    Vector out(count(chosen));
    runtime_.for_blocks(out.size(), kColumnsPerTask, double(out.size()) * q_,
                        [&](Index i, Index n) {
                          dots(a.lines().slice(i, n), columns_of(r), q_, out.segment(i, n));
                        });
    return out.cwiseProduct(a.scales);
  }

  void subtract(const Coefficients& x, VectorRef r) override {
    load({&x.index});
    const Pointers a = pointers_to(x.index);
    const Vector weights = x.value.cwiseProduct(a.scales);
    runtime_.for_blocks(q_, kRowsPerTask, double(x.size()) * q_, [&](Index first, Index n) {
      std::vector<const T*> parts = a.pointers;
      for (const T*& part : parts) part += first;
      accumulate(Lines<T>(parts), weights, -1, r.segment(first, n));
    });
  }

  Matrix dense(const Indices& chosen) override {
    runtime_.require_memory(2.0 * q_ * count(chosen), count(chosen));
    load({&chosen});
    const Pointers a = pointers_to(chosen);
    Matrix out(q_, count(chosen));
    for (Index j = 0; j < out.cols(); ++j) {
      out.col(j) =
          Eigen::Map<const Column>(a.pointers[j], q_).template cast<double>() * a.scales[j];
    }
    return out;
  }

 private:
  using Column = Eigen::Matrix<T, Eigen::Dynamic, 1>;
  using Block = Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic>;

  // Unit column i is scales[i] times the data at pointers[i].
  struct Pointers {
    std::vector<const T*> pointers;
    Vector scales;
    Lines<T> lines() const { return Lines<T>(pointers); }
  };

  // A column of extreme size is copied and scaled, since its products would be out of range.
  bool is_extreme(Index j) const { return scales_[j] != 0 && !is_safe_norm(scales_[j]); }

  const T* find(Index j) const {
    if (!slots_.empty() && slots_[j] > 0) return copies_[slots_[j] - 1];
    return is_extreme(j) ? nullptr : source_.in_place(j);
  }

  Pointers pointers_to(const Indices& chosen) const {
    Pointers columns{std::vector<const T*>(chosen.size()), Vector(count(chosen))};
    for (Index i = 0; i < count(chosen); ++i) {
      columns.pointers[i] = find(chosen[i]);
      columns.scales[i] = is_extreme(chosen[i]) ? 1 : scales_[chosen[i]];
    }
    return columns;
  }

  void load(std::initializer_list<const Indices*> lists) {
    Index n_wanted = 0;
    Indices missing;
    for (const Indices* list : lists) {
      n_wanted += count(*list);
      for (const Index j : *list) {
        if (find(j) == nullptr) missing.push_back(j);
      }
    }
    if (missing.empty()) return;
    const Index burden = count(copies_) * (source_.storage() == Storage::kMemory ? 1 : 2);
    if (burden > 4 * n_wanted && double(burden) * q_ * sizeof(T) > kCacheBytes) {
      slots_.clear();
      copies_.clear();
      blocks_.clear();
      return load(lists);
    }
    for (const Index j : std::exchange(likely_, {})) {
      if (find(j) == nullptr) missing.push_back(j);
    }
    copy(sorted_unique(std::move(missing)));
  }

  void copy(const Indices& missing) {
    constexpr Index kPerCacheLine = 64 / sizeof(T);
    const Index stride = (q_ + kPerCacheLine - 1) / kPerCacheLine * kPerCacheLine;
    runtime_.require_memory(double(stride) * count(missing) * sizeof(T) / sizeof(double),
                            count(missing), count(missing) < q_ / 100 ? kTooManyRows : kTooDense);
    Block& block = blocks_.emplace_back(stride, count(missing));
    source_.fetch(missing, block.data(), stride, runtime_);
    slots_.resize(source_.p());
    for (Index i = 0; i < count(missing); ++i) {
      if (is_extreme(missing[i])) block.col(i).head(q_) *= T(scales_[missing[i]]);
      copies_.push_back(block.col(i).data());
      slots_[missing[i]] = std::int32_t(copies_.size());
    }
  }

  const DenseSource<T>& source_;
  const Vector& scales_;
  Runtime& runtime_;
  const Index q_;
  std::vector<std::int32_t> slots_;  // For each column of A: 1 + its place in copies_, or 0.
  std::vector<const T*> copies_;
  std::vector<Block> blocks_;
  Indices likely_;
};

}  // namespace

template <class T>
std::unique_ptr<Columns> DenseSource<T>::columns(const Vector& scales, Runtime& runtime) const {
  return std::make_unique<DenseColumns<T>>(*this, scales, runtime);
}

template <class T>
Matrix DenseSource<T>::dense_columns(const Indices& chosen, Runtime& runtime) const {
  Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic> block(q(), count(chosen));
  fetch(chosen, block.data(), q(), runtime);
  return block.template cast<double>();
}

template class DenseSource<double>;
template class DenseSource<float>;

}  // namespace icrfast
