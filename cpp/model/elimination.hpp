// What one block is worth, by Gaussian elimination on its few columns.
#pragma once

#include <cmath>

#include "linalg/pivots.hpp"
#include "linalg/types.hpp"

namespace icrfast {

struct Worth {
  double gain = 0;  // the fall in RSS + Σ λ x²

  // log det(Λ⁻¹D), where D is the block's Gram matrix plus Λ, less what other columns explain.
  double log_det() const { return folded_ + std::log(product_); }
  // Most callers never ask for the log, so it is taken only to keep the product in range.
  void count_pivot(double pivot, double lam) {
    product_ *= std::max(pivot / std::max(lam, 1e-50), 1.0);
    if (product_ > 1e200) folded_ += std::log(std::exchange(product_, 1.0));
  }

 private:
  double product_ = 1, folded_ = 0;
};

// A workspace for the system [D, R], of m rows and m + n columns.
class Elimination {
 public:
  explicit Elimination(Runtime& runtime) : runtime_(&runtime) {}

  void reset(Index m, Index n) {
    m_ = m, length_ = m + n;
    if (count(entries_) < m * length_) entries_.resize(m * length_);
  }
  double& D(Index i, Index j) { return entries_[i * length_ + j]; }  // Only i ≤ j is read.
  double& R(Index i, Index t) { return entries_[i * length_ + m_ + t]; }

  // Returns tr RᵀD⁻¹R. It skips pivots of at most `least`, and calls visit(i, pivot) on the rest.
  template <class Visit>
  double run(double least, const Visit& visit) {
    double gain = 0;
    for (Index k = 0; k < m_; ++k) {
      const double* row = &D(k, 0);
      if (!(row[k] > least)) continue;
      visit(k, row[k]);
      runtime_->poll_after(double((m_ - k) * (length_ - k)));
      const double inverse = 1 / row[k];
      for (Index j = m_; j < length_; ++j) gain += row[j] * inverse * row[j];
      for (Index i = k + 1; i < m_; ++i) {
        const double factor = row[i] * inverse;
        for (Index j = i; j < length_; ++j) D(i, j) -= factor * row[j];
      }
    }
    return gain;
  }

  // The block's worth, when R is its gradient and lam(i) is the λ that D includes.
  template <class Lam>
  Worth worth(const Lam& lam) {
    Worth worth;
    worth.gain = run(kShakyPivot, [&](Index i, double pivot) { worth.count_pivot(pivot, lam(i)); });
    return worth;
  }

 private:
  Runtime* runtime_;
  std::vector<double> entries_;
  Index m_ = 0, length_ = 0;
};

}  // namespace icrfast
