// The weighted group elastic net on a set of groups:
//
//     minimise ‖Y - A X‖² + Σ λ_j x_jt² + 2 Σ t_g ‖W X_g‖,    for a positive diagonal W.
//
// It works on U_g = E_gᵀW X_g, with E_g the eigenvectors that make each group's own quadratic
// diagonal. The penalty is then a plain norm. Exact steps on one group at a time find which are
// zero, and Newton's method speeds the end.
#pragma once

#include "blocks/fit.hpp"

namespace icrfast::blocks {

class ElasticNet {
 public:
  // It starts at `guess`, whose groups must be among these. `weights` has W for every column of A.
  ElasticNet(Problem& problem, const PerColumn& lam, const Vector& weights, Indices groups,
             const Blocks& guess);

  const Indices& groups() const { return groups_; }
  // t has an entry for each group, which may be 0 or infinite. It starts from the last answer.
  Matrix solve(const Vector& t);
  // ‖Y - A X‖² + Σ λ x² at that answer.
  double loss() const;
  bool has_stalled() const { return has_stalled_; }

 private:
  bool sweep(const Vector& t, Matrix& G);
  void newton_step(const Vector& t);
  double objective(const Matrix& U, const Vector& t) const;

  Problem& problem_;
  const Indices groups_;
  const Runs runs_;
  std::vector<Matrix> bases_;  // X_g = bases_[g] U_g
  Matrix Q_, B_, U_;
  bool has_stalled_ = false;
};

}  // namespace icrfast::blocks
