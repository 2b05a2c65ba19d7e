// The kernel of the route's first try on a small A, which is all that an easy signal needs.
//
// It has single moves alone, and no bounds but x ≥ 0. Where it cannot go on it says that it has
// stalled, and its answers then mean nothing.
#pragma once

#include "kernels/scalar/kernel.hpp"
#include "kernels/small/pursuit.hpp"

namespace icrfast {

class SmallKernel final : public ScalarKernel {
 public:
  SmallKernel(Regression& regression, const Model& model) : ScalarKernel(regression, model) {}

  Fit screen(const Prior& prior) override;
  Fit fit(const Prior& prior, const Indices& support) override;
  Fit refine(const Prior& prior, const Indices& support, Moves moves) override;
  Staircase staircase(const Fit& fit, const Indices& places) override;
  Vector gradient(const Fit& fit) override { return regression_.gradient(fit.x); }
  bool has_stalled() const override { return pursuit_.has_failed(); }
  bool has_shaky_outsiders() const { return pursuit_.has_shaky_outsiders(); }

 private:
  using Square = Eigen::Matrix<double, Pursuit::kMostMembers, Pursuit::kMostMembers + 1>;
  bool eliminate(const Indices& columns, PerColumn lam, Square& Q) const;

  Pursuit pursuit_{regression_};
};

}  // namespace icrfast
