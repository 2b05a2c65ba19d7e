// The weighted group elastic net within bounds, which no rotation of a group would keep.
//
// 2 ‖u‖ is the minimum over γ of ‖u‖² / γ + γ, so for fixed γ it is a ridge regression within the
// bounds. That takes turns with a proximal step on each unit, which finds those that are zero.
#pragma once

#include "kernels/block/net.hpp"

namespace icrfast::blocks {

class BoundedNet final : public SetSolver {
 public:
  // It works on x's units, and starts from x, which must be feasible.
  BoundedNet(Regression& regression, const Prior& prior, const Norm& norm, const Coefficients& x);

  bool solve(const Vector& t) override;
  Matrix X() const override { return X_; }
  double quadratic() const override;

 private:
  bool sweep(const Vector& t);
  void fit_ridge(const Vector& t);

  Runtime& runtime_;
  const Structure& structure_;
  const Constraint constraint_;
  const Norm& norm_;
  const Indices units_, columns_;
  const Runs runs_;
  Matrix Q_, B_, X_;
};

}  // namespace icrfast::blocks
