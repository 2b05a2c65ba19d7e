// The kernel for a large operator with alike columns, among which products alone cannot choose. If
// the support is small it fetches the members and their likeliest rivals, and refines that Window.
#pragma once

#include "kernels/products/kernel.hpp"
#include "kernels/windows/window.hpp"

namespace icrfast {

class AlikeKernel final : public ProductKernel {
 public:
  using ProductKernel::ProductKernel;

  Fit refine(const Prior& prior, const Indices& support, Moves moves) override;
};

// The members of x, the units that are most alike to them, and those that would gain most from
// x's residual, which has this gradient. It takes two products.
Tile tile_around(Regression& regression, const Model& model, const Prior& prior,
                 const Coefficients& x, const Vector& gradient);

}  // namespace icrfast
