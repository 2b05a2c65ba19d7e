// The kernel for blocks whose columns can be read. It prices adds, drops and swaps on a pool of
// units, which it keeps from call to call. That is all of them, unless A is large.
#pragma once

#include "kernels/block/net.hpp"
#include "kernels/block/walk.hpp"
#include "kernels/kernel.hpp"

namespace icrfast::blocks {

class BlockKernel final : public Kernel {
 public:
  using Kernel::Kernel;

  Fit screen(const Prior& prior) override;
  Fit fit(const Prior& prior, const Indices& support) override;
  Fit refine(const Prior& prior, const Indices& support, Moves moves) override;
  std::unique_ptr<Net> subproblem(const Prior& prior, const Norm& norm, Indices candidates,
                                  const Coefficients& guess, const LoopSettings&) override {
    return std::make_unique<GroupNet>(regression_, prior, norm, std::move(candidates), guess);
  }
  Vector worths(const Prior& prior, const Fit& fit) override;
  Vector gradient(const Fit& fit) override { return renew_gradient(fit.x), gradient_; }
  void expect(const Coefficients& x) override { latest_ = x; }

 private:
  bool pools_all() const;
  bool renew_gradient(const Coefficients& x, double share = kSmallPivot);
  void renew_pool(const Prior& prior, const Fit& fit);
  Walk walk_on(Pool& pool, const Prior& prior, const Fit& fit) const;
  bool improve(const Prior& prior, Fit& fit, const Indices& support);
  bool step_freely(const Prior& prior, Fit& fit, Moves moves);
  bool step_within_bounds(const Prior& prior, Fit& fit);

  std::optional<Pool> pool_;
  Indices centre_;                // the support that the pool was chosen for
  std::optional<Indices> tried_;  // the last support that no kick improved
  Vector gradient_, residual_;    // of the last pass
};

}  // namespace icrfast::blocks
