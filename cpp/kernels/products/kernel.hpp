// The kernel that needs only products with A and Aᵀ, for units of any width.
//
// It fetches no column, forms no Gram matrix, and needs only rough norms. Where the others have a
// pivot for each column, it takes one for all, which is nearly right if no columns are alike. Each
// operation has a ceiling on its products, whatever k and p are.
#pragma once

#include "kernels/kernel.hpp"
#include "kernels/products/iterate.hpp"

namespace icrfast {

// A stage of the screen needs only a rough fit: one within about 2% of the least RSS.
inline constexpr Accuracy kRoughFit{0.02, 30};
// A refit between moves, or a subproblem, may leave this share of the RSS to gain: under σ² for q
// up to 100,000.
inline constexpr Accuracy kWorkingFit{1e-5, 30};
// The answer's gradient on its support is under 1e-5 ‖r‖, or lost in the operator's rounding.
inline constexpr Accuracy kFinalFit{1e-10, 200};
// The most stages of a screen, or rounds of moves.
inline constexpr int kMostProductRounds = 40;

class ProductKernel : public Kernel {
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

 protected:
  Index rank() const { return at_.x().size() / regression_.n(); }
  void fit_on(const Prior& prior, const Indices& support, Accuracy accuracy);
  Fit current(const Prior& prior) const;

  Iterate at_{regression_};  // Each operation starts where the last one ended.
  bool has_rival_ = false;   // as the last refinement saw it

 private:
  double measured_pivot() const;
  Vector surpluses(const Prior& prior, double pivot) const;
  void toggle(const Prior& prior, const Indices& moved, double pivot);
};

}  // namespace icrfast
