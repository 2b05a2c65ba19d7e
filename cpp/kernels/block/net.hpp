// The Net on blocks: the weighted group elastic net, within any bounds. It solves on a working set,
// which grows until no unit outside would leave zero.
//
// 2 ‖u‖ is the minimum over γ of ‖u‖² / γ + γ, so for fixed γ it is a ridge regression. Newton
// steps on γ take turns with proximal steps on each unit, which find those that are zero.
#pragma once

#include "kernels/net.hpp"

namespace icrfast::blocks {

class GroupNet final : public Net {
 public:
  GroupNet(Regression& regression, const Prior& prior, const Norm& norm, Indices candidates,
           const Coefficients& guess);

  void restrict_to(const Indices& places) override;
  Vector solve(Vector t) override;
  double smooth_part() const override {
    return std::max(regression_.energy() + quadratic(X_), 0.0);
  }
  bool has_stalled() const override { return has_stalled_; }

 private:
  void work_on(Indices units);
  Vector norms(const Matrix& X) const { return norm_(units_, Structure::values_of(X)); }
  double quadratic(const Matrix& X) const;
  bool sweep(const Vector& t, Matrix& G);
  Vector ridges(const Vector& t, const Vector& gamma) const;
  bool fit_ridge(const Vector& t, const Vector& gamma);
  void newton_step(const Vector& t);
  bool solve_on_set(const Vector& t);

  Regression& regression_;
  const Structure& structure_ = regression_.structure();
  const Prior& prior_;
  const Norm& norm_;
  Indices candidates_;
  // The working set, and on its columns AᵀA + Λ, AᵀY and X.
  Indices units_, columns_;
  Runs runs_;
  Matrix Q_, B_, X_;
  bool has_stalled_ = false;
};

}  // namespace icrfast::blocks
