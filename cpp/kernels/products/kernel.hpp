// The kernel that needs only products with A and Aᵀ, for units of any width.
//
// It fetches no column, forms no Gram matrix, and needs only rough norms. Where the others have a
// pivot for each column, it takes one for all, which is nearly right if no columns are alike. Each
// operation has a ceiling on its products, whatever k and p are.
#pragma once

#include "kernels/kernel.hpp"
#include "kernels/products/iterate.hpp"

namespace icrfast {

class ProductKernel final : public Kernel {
 public:
  using Kernel::Kernel;

  Fit screen(const Prior& prior) override;
  Fit fit(const Prior& prior, const Indices& support) override;
  Fit least_squares(const Indices& support) override;
  // Many adds and drops at a time, confirmed by a refit. There are no swaps.
  Fit refine(const Prior& prior, const Indices& support, Moves) override;
  bool finish(const Prior& prior, Fit& fit) override;
  std::unique_ptr<Net> subproblem(const Prior& prior, const Norm& norm, Indices candidates,
                                  const Coefficients& guess, const LoopSettings& settings) override;
  Vector worths(const Prior& prior, const Fit& fit) override;
  Staircase staircase(const Fit& fit, const Indices& places) override;
  Vector gradient(const Fit& fit) override { return expect(fit.x), at_.gradient(); }
  void expect(const Coefficients& x) override { at_.move_to(x.index, x); }

 private:
  double measured_pivot() const;
  Index rank() const { return at_.x().size() / regression_.n(); }
  void fit_on(const Prior& prior, const Indices& support, Accuracy accuracy);
  Vector surpluses(const Prior& prior, double pivot) const;
  void toggle(const Prior& prior, const Indices& moved, double pivot);
  Fit current(const Prior& prior) const;

  Iterate at_{regression_};  // Each operation starts where the last one ended.
};

}  // namespace icrfast
