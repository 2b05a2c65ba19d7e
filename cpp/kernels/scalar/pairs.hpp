// Moves on two columns at once: add two, replace one by two, or replace two by one or two.
//
// Alike columns may help only together, as the two edges of a pulse do, and two wrong ones can hold
// each other in place. No single move then lowers f. If no columns are alike, these are skipped.
#pragma once

#include <optional>

#include "kernels/scalar/fit.hpp"

namespace icrfast {

class PairMoves {
 public:
  explicit PairMoves(Regression& regression) : regression_(regression) {}

  // Whether any columns are alike enough for such moves. The gradient and RSS are those of a fit.
  bool are_called_for(const Vector& gradient, double rss) {
    return has_offset_columns(rss) || has_near_copies(gradient);
  }
  // A fit with a lower f, if such moves find one. `gradient` is Aᵀr at the given fit.
  std::optional<FactoredFit> improve(const Prior& prior, const FactoredFit& fit,
                                     const Vector& gradient);

 private:
  bool has_near_copies(const Vector& gradient);
  bool has_offset_columns(double rss);
  Indices choose_pool(const Prior& prior, const Indices& support, const Vector& gradient) const;
  void load_gram(Indices pool);

  Regression& regression_;
  std::optional<bool> has_near_copies_;
  std::optional<Indices> offset_columns_;
  Indices pool_;
  std::shared_ptr<const Matrix> gram_;  // of that pool
  Indices first_alike_;  // For each column of the pool, the first that it may be added with.
};

}  // namespace icrfast
