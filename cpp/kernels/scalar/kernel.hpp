// The kernel for single columns that can be read.
#pragma once

#include "kernels/scalar/refine.hpp"

namespace icrfast {

class ScalarKernel : public Kernel {
 public:
  using Kernel::Kernel;

  Fit screen(const Prior& prior) override;
  Fit fit(const Prior& prior, const Indices& support) override;
  Fit refine(const Prior& prior, const Indices& support, Moves moves) override {
    return refiner_.refine(prior, support, moves, &latest_);
  }
  std::unique_ptr<Net> subproblem(const Prior& prior, const Norm&, Indices candidates,
                                  const Coefficients& guess, const LoopSettings& settings) override;
  Vector worths(const Prior& prior, const Fit& fit) override;
  Vector gradient(const Fit& fit) override;
  bool has_stalled() const override { return refiner_.has_stalled(); }

 private:
  Refiner refiner_{regression_};
};

}  // namespace icrfast
