// A fit on a support S, with the terms that price every move within a pool of columns. A column in
// S is a *member*, and any other is an *outsider*.
//
// In the terms of prices.hpp, the row of a column holds
//
//                     T       diagonal    value
//     j outside S     u_j     s_j         g_j
//     i in S          -H_i    -H_ii       x_i
//
// This is the Gram matrix after the sweep operator has pivoted on S. Entering and leaving are the
// same rank-one step, and each changes the fit's error by -value² / diagonal.
#pragma once

#include "kernels/scalar/fit.hpp"
#include "kernels/scalar/prices.hpp"

namespace icrfast {

struct Tableau {
  Tableau() = default;
  // Of the empty support.
  Tableau(Vector pivots, Vector gradients, Vector prices)
      : T(pivots.size(), 0),
        diagonal(std::move(pivots)),
        value(std::move(gradients)),
        rho(std::move(prices)) {}
  // The pool rises and includes the fit's support.
  Tableau(Regression& regression, const Prior& prior, const Indices& pool, const FactoredFit& fit,
          Method method);

  Index n_rows() const { return value.size(); }
  Index k() const { return count(members); }
  // The slot of the member in this row, or k() for an outsider.
  Index slot_of(Index row) const {
    return std::find(members.begin(), members.end(), row) - members.begin();
  }

  // ρ_j, or infinity for a member.
  Vector entry_fees() const {
    Vector fees = rho;
    for (const Index row : members) fees[row] = kInfinity;
    return fees;
  }
  double price_to_add(Index row) const { return add_price(rho[row], value[row], diagonal[row]); }
  double price_to_drop(Index row) const { return drop_price(rho[row], value[row], -diagonal[row]); }
  // The outsiders' g and s, were the member in this slot dropped.
  auto gradients_without(Index slot) const {
    const Index row = members[slot];
    return value.array() - T.col(slot).array() * (value[row] / diagonal[row]);
  }
  auto pivots_without(Index slot) const {
    return diagonal.array() - T.col(slot).array().square() * (1 / diagonal[members[slot]]);
  }

  // `gram` holds the products of the entering column with the pool.
  void enter(Index row, Vector gram);
  void leave(Index slot);
  // The parts of those two that a sweep in bulk shares.
  void add_slot(Index row, ConstVectorRef column);
  void remove_slot(Index slot);
  void note_sweep(double pivot, double direction);

  // The tableau of these rows alone, in which only the members in these slots, which must be among
  // the rows, can move.
  Tableau excerpt(const Indices& rows, const Indices& slots) const;

  Indices members;  // The row of the member in each slot. Column `slot` of T belongs to it.
  Matrix T;
  Vector diagonal, value, rho;
  // Since it was built: its sweeps, and the least s_j or 1 / H_ii among them.
  Index n_sweeps = 0;
  double least_pivot = kInfinity;
  double log_det = 0;  // of A_SᵀA_S + Λ_S

 private:
  void fill_by_substitution(Regression& regression, const Indices& pool, const FactoredFit& fit);
  void fill_by_basis(Regression& regression, const Indices& pool, const FactoredFit& fit);
  void sweep(Index row, const Vector& column, double direction);
};

}  // namespace icrfast
