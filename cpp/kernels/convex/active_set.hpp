// The exact solve that ends both inner solvers.
//
// On a support S with signs s, the optimum is Q_SS⁻¹ (b - t s)_S. Starting from the signs that the
// solver found, it drops coefficients that cross zero and admits those that violate the KKT
// conditions, as Lawson and Hanson do for NNLS. A coefficient that reaches an end of its interval
// stays there, outside the factor, while its gradient points outward. The factor is kept from one
// solve to the next.
#pragma once

#include "kernels/convex/working_set.hpp"
#include "linalg/cholesky.hpp"

namespace icrfast {

class ActiveSet {
 public:
  // Moves set.x, which must be feasible, to the set's optimum, or as near as rounding allows.
  void finish(WorkingSet& set, Runtime& runtime);
  // Updates the members' places after WorkingSet::renew(kept, ...). `kept` must rise.
  void renumber(const Indices& kept);
  Index size() const { return factor_.size(); }
  double least_pivot() const { return factor_.least_pivot(); }

 private:
  Interval room(const WorkingSet& set, Index i) const;
  Vector optimum(const WorkingSet& set) const;
  bool step_toward(WorkingSet& set, const Vector& target);
  void update_factor(WorkingSet& set, Runtime& runtime);
  void admit(WorkingSet& set, Index j);
  void remove(Index place);

  Cholesky factor_;
  Indices members_;  // The places in the set of the factor's columns, or -1 for one that has left.
  Vector signs_;     // For each place in the set: 1 or -1 if it is to be in the factor, else 0.
};

}  // namespace icrfast
