// The kernel of the route's first try on a small A, which is all that an easy signal needs. It has
// single moves alone, which allocate nothing, and no bounds but x ≥ 0.
//
// It keeps the terms of scalar/prices.hpp but for the u_j, which make a tableau dear to build and
// to sweep. A move forms the one row that it needs from the members' Gram columns, where they lie.
#pragma once

#include "kernels/confirm.hpp"
#include "kernels/scalar/kernel.hpp"

namespace icrfast {

class SmallKernel final : public ScalarKernel {
 public:
  SmallKernel(Regression& regression, const Model& model) : ScalarKernel(regression, model) {}

  Fit screen(const Prior& prior) override;
  Fit fit(const Prior& prior, const Indices& support) override;
  Fit least_squares(const Indices& support) override { return Kernel::least_squares(support); }
  Fit refine(const Prior& prior, const Indices& support, Moves moves) override;
  Vector gradient(const Fit& fit) override { return regression_.gradient(fit.x); }
  // Whether it has met a support too large, or too nearly dependent, for these terms to price. Its
  // answers then mean nothing.
  bool has_stalled() const override { return has_failed_; }
  // Whether a column that might gain is too near the support's span to be priced.
  bool has_shaky_outsiders() const;

 private:
  static constexpr Index kMostMembers = 64;
  using Row = Eigen::Array<double, Eigen::Dynamic, 1, 0, kNarrow>;
  using PerMember = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, kMostMembers>;

  // Takes these prices and this support, by the fewest moves from the last.
  void start(const Prior& prior, const Indices& support);
  Coefficients x() const;
  // In a Move, a slot leaves and a column enters.
  void consider_entries(Index slot, double exit_price, double level, Move& best);
  void consider_swaps(Move& best);
  bool keeps_signs(Index slot, Index column, double value) const;
  void enter(Index column);
  void leave(Index slot);
  void load_column(Index column);
  void subtract_members(const PerMember& weights);
  auto H() { return H_.topLeftCorner(k_, k_); }
  PerMember solved(Index column) const;

  std::optional<Prior> prior_;
  bool has_failed_ = false, has_rival_ = false;
  Index k_ = 0;
  double loss_ = 0;
  Index members_[kMostMembers];
  const double* gram_[kMostMembers];
  Eigen::Matrix<double, kMostMembers, kMostMembers> H_;
  Eigen::Matrix<double, kMostMembers, 1> x_ = decltype(x_)::Zero();
  // A member has the g and s of a copy of its column, and an infinite fee in place of its ρ.
  Row g_, s_, fee_, row_, gains_;
};

}  // namespace icrfast
