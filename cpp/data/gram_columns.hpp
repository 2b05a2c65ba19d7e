// Whole columns of the Gram matrix: all of them, or those that one solve has needed so far.
#pragma once

#include <memory>

#include "linalg/types.hpp"

namespace icrfast {

class GramColumns {
 public:
  // `whole` may be null.
  GramColumns(Index p, std::shared_ptr<const Matrix> whole) : p_(p), whole_(std::move(whole)) {}

  const std::shared_ptr<const Matrix>& whole() const { return whole_; }
  // Column j, or null.
  const double* operator[](Index j) const {
    return whole_ ? whole_->col(j).data() : kept_.empty() ? nullptr : kept_[j];
  }
  bool has_all(const Indices& chosen) const {
    return whole_ || std::all_of(chosen.begin(), chosen.end(), [&](Index j) { return (*this)[j]; });
  }

  // Loads these columns, and may evict others. compute(missing, out) writes those that it lacks.
  template <class Compute>
  void load(const Indices& chosen, const Compute& compute) {
    if (has_all(chosen)) return;
    if (n_kept_ > 2 * count(chosen) && n_kept_ * p_ > kMostEntries) *this = {p_, nullptr};
    kept_.resize(p_);
    const Indices missing =
        take(chosen, indices_where(count(chosen), [&](Index i) { return !kept_[chosen[i]]; }));
    const auto block = std::make_shared<Matrix>(p_, count(missing));
    compute(missing, *block);
    for (Index i = 0; i < count(missing); ++i) kept_[missing[i]] = block->col(i).data();
    n_kept_ += count(missing);
    blocks_.push_back(block);
  }

 private:
  static constexpr Index kMostEntries = 1 << 20;  // 8 MB, or all of a narrow A's

  Index p_, n_kept_ = 0;
  std::shared_ptr<const Matrix> whole_;
  std::vector<const double*> kept_;
  std::vector<std::shared_ptr<const Matrix>> blocks_;
};

}  // namespace icrfast
