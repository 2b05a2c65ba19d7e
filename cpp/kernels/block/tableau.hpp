// The ridge fit on some of a pool's groups, in the form that prices every add, drop and swap.
//
// With Q = AᵀA + Λ and S the columns of the members,
//
//     V = Q_SS⁻¹,    X = V B_S,    T = Q_·S V,    G = B - Q_·S X,    D_g = Q_gg - T_g Q_Sg.
//
// An outsider would gain tr G_gᵀD_g⁻¹G_g, and a member gains tr X_hᵀV_hh⁻¹X_h. A member's column
// that depends on S is idle: it stays out of S until the columns that it depends on leave.
#pragma once

#include "kernels/block/pool.hpp"
#include "model/constraint.hpp"
#include "model/elimination.hpp"

namespace icrfast::blocks {

// Without some member, D would be D + U Uᵀ and G would be G + U Z.
struct Vacancy {
  Matrix U, Z;
};

class Tableau {
 public:
  // lam has an entry for each of the pool's columns.
  Tableau(Pool& pool, Vector lam, const Indices& members);

  const Pool& pool() const { return *pool_; }
  bool has(Index slot) const { return is_member_[slot]; }
  Indices members() const {
    return indices_where(pool_->size(), [&](Index slot) { return has(slot); });
  }
  Indices support() const { return take(pool_->groups(), members()); }
  double loss() const { return loss_; }  // RSS + Σ λ x², to within about 1e-15
  Index rank() const { return count(S_); }
  // ‖X_h‖²
  double energy(Index member) const { return take_rows(X_, places_of(member)).squaredNorm(); }

  // The worth of a member or an outsider, given the other members.
  Worth worth(Index slot) const;
  Vacancy vacate(Index member) const;
  // The worth of the vacated member or an outsider, given the remaining members.
  Worth worth(Index slot, const Vacancy& vacancy) const;

  // Puts the members at x, the best fit within the bounds. By duality a member's worth is then a
  // lower bound, and an outsider's an upper bound. No group may enter or leave after this.
  void hold(const Coefficients& x, Constraint constraint);

  void enter(Index slot);
  void leave(Index slot);
  void toggle(Index slot) { has(slot) ? leave(slot) : enter(slot); }

 private:
  void enter_column(Index j);
  void leave_column(Index j);
  void reserve(Index capacity);
  void add_to_blocks(const double* u, double scale);
  Indices places_of(Index member) const;

  Pool* pool_;
  Vector lam_;
  std::vector<char> is_member_;
  Indices S_, idle_;
  Indices place_;  // each column's place in S, or -1
  Matrix V_, X_, T_, G_;
  Matrix D_;  // laid out as the pool's diagonal blocks, and current on and above each diagonal
  double loss_;
  Ranges ranges_;  // of the pool's columns, once it is held
  mutable Elimination work_{pool().regression().runtime()};
};

}  // namespace icrfast::blocks
