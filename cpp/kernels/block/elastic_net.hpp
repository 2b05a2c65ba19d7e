// The weighted group elastic net on a set of groups:
//
//     minimise ‖Y - A X‖² + Σ λ_j x_jt² + 2 Σ t_g ‖W X_g‖,    for a positive diagonal W.
//
// It works on U_g = E_gᵀW X_g, with E_g the eigenvectors that make each group's own quadratic
// diagonal. The penalty is then a plain norm. Exact steps on one group at a time find which are
// zero, and Newton's method speeds the end.
#pragma once

#include "kernels/block/net.hpp"

namespace icrfast::blocks {

class ElasticNet final : public SetSolver {
 public:
  // It works on x's units, and starts from x.
  ElasticNet(Regression& regression, const PerColumn& lam, const Norm& norm, const Coefficients& x);

  bool solve(const Vector& t) override;
  Matrix X() const override;
  double quadratic() const override { return objective(U_, Vector::Zero(runs_.size())); }

 private:
  bool sweep(const Vector& t, Matrix& G);
  void newton_step(const Vector& t);
  double objective(const Matrix& U, const Vector& t) const;

  Regression& regression_;
  const Runs runs_;
  std::vector<Matrix> bases_;  // X_g = bases_[g] U_g
  Matrix Q_, B_, U_;
};

}  // namespace icrfast::blocks
