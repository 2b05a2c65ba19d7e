// Adds, drops and swaps for a small support among few columns, with no allocation.
//
// It keeps the terms of scalar/prices.hpp but for the u_j, which make a tableau dear to build and
// to sweep. A move forms the one row that it needs from the members' Gram columns, where they lie.
#pragma once

#include "kernels/kernel.hpp"

namespace icrfast {

class Pursuit {
 public:
  static constexpr Index kMostMembers = 64;

  explicit Pursuit(Regression& regression) : regression_(regression) {}

  // Takes these prices and this support, by the fewest moves from the last.
  void start(const Prior& prior, const Indices& support);
  // Makes the best add that gains over level ρ_j. Returns whether there was one.
  bool add(double level);
  // Makes the best add or drop, or else the best swap, until none lowers f.
  void descend();

  // Whether it has met a support too large, or too nearly dependent, for these terms to price.
  bool has_failed() const { return has_failed_; }
  // Whether a column that might gain is too near the support's span to be priced.
  bool has_shaky_outsiders() const;
  Index k() const { return k_; }
  double loss() const { return loss_; }          // RSS + Σ λ x²
  bool has_rival() const { return has_rival_; }  // as of the last `descend`
  Coefficients x() const;

 private:
  using Row = Eigen::Array<double, Eigen::Dynamic, 1, 0, kNarrow>;
  using PerMember = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, kMostMembers>;
  // A slot's member leaves, and a column enters. Either may be missing.
  struct Move {
    double price;
    Index slot = -1, column = -1;
  };

  void consider_entries(Index slot, double exit_price, double level, Move& best);
  void consider_swaps(Move& best);
  bool keeps_signs(Index slot, Index column, double value) const;
  void enter(Index column);
  void leave(Index slot);
  void load_column(Index column);
  void subtract_members(const PerMember& weights);
  auto H() { return H_.topLeftCorner(k_, k_); }
  PerMember solved(Index column) const;

  Regression& regression_;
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
