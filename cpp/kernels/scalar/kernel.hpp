// The kernel for single columns that can be read. It refines until no add, drop, swap or move on a
// pair helps. On a wide A it prices a pool of columns, which passes renew.
#pragma once

#include "kernels/kernel.hpp"
#include "kernels/scalar/carried.hpp"
#include "kernels/scalar/pairs.hpp"

namespace icrfast {

class ScalarKernel : public Kernel {
 public:
  using Kernel::Kernel;

  Fit screen(const Prior& prior) override;
  Fit fit(const Prior& prior, const Indices& support) override;
  Fit least_squares(const Indices& support) override { return unpenalised(support); }
  Fit refine(const Prior& prior, const Indices& support, Moves moves) override;
  std::unique_ptr<Net> subproblem(const Prior& prior, const Norm&, Indices candidates,
                                  const Coefficients& guess, const LoopSettings& settings) override;
  Vector worths(const Prior& prior, const Fit& fit) override;
  Vector gradient(const Fit& fit) override;
  bool has_stalled() const override { return has_stalled_; }

 private:
  // The last pass: Aᵀr at a fit on some support. It ranks the columns for fits near that one.
  struct Probe {
    Indices support;
    Gradient gradient;  // Empty stands for Aᵀy.
    // The fit that it was last brought to, and how far the entries that were left may be off.
    Coefficients x{};
    double drift = 0;
  };

  const FactoredFit& unpenalised(const Indices& support);
  const Gradient& probed() const {
    return probe_.gradient.value.size() > 0 ? probe_.gradient : regression_.rough_b();
  }
  Indices promising_outsiders(const Prior& prior, Index k, double error) const;
  void renew_pool(const Prior& prior, const Indices& support);
  bool carry_probe(const Prior& prior, const Fit& fit);
  bool sharpen_probe(const Prior& prior, const Fit& fit);

  CarriedTableau carried_{regression_};
  PairMoves pairs_{regression_};
  Probe probe_;
  std::optional<FactoredFit> unpenalised_;
  Indices pool_;
  bool has_stalled_ = false;
};

}  // namespace icrfast
